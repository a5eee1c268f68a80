"""Networks that are not Touchstone files, and comments and names that contradict a file."""

import re
import warnings

import numpy as np
import pytest

import touchstone
from tests.touchstone_io.samples import OPTIONS, TWO_PORT, assert_close, data, network, pattern

S = pattern(2)
ENTRIES = [(1, 1), (2, 1), (1, 2), (2, 2)]
PARTS = {
    "re": np.real,
    "im": np.imag,
    "mag": np.abs,
    "db": lambda s: 20 * np.log10(abs(s)),
    "deg": lambda s: np.angle(s, deg=True),
    "rad": np.angle,
}


def table(frequency, step, separator, entries=ENTRIES, **headings):
    lines = [[frequency, *(heading.format(*entry) for entry in entries for heading in headings.values())]]
    for k, s in enumerate(S, 1):
        lines.append(
            [str(k * step), *(f"{PARTS[part](s[a - 1, b - 1]):.15g}" for a, b in entries for part in headings)]
        )
    return "".join(separator.join(line) + "\n" for line in lines)


def citi(sweep="VAR_LIST_BEGIN\n1e9\n2e9\nVAR_LIST_END", form="RI", parts=("re", "im"), ohms=()):
    names = [f"DATA S[{a},{b}] {form}" for a, b in ENTRIES] + [f"DATA PORTZ[{k + 1}] RI" for k in range(len(ohms))]
    lists = [[",".join(f"{PARTS[part](s):.15g}" for part in parts) for s in S[:, a - 1, b - 1]] for a, b in ENTRIES]
    blocks = ["\n".join(["BEGIN", *rows, "END"]) for rows in lists + [[f"{z},0"] * 2 for z in ohms]]
    return "\n".join(["CITIFILE A.01.01", "#NA VERSION", "NAME DATA", "VAR FREQ MAG 2", *names, sweep, *blocks, ""])


BLOCK = "BEGIN CH1_DATA\n" + table("Freq(Hz)", 10**9, ",", db="S{}{}(DB)", deg="S{}{}(DEG)") + "END\n"
READ = {
    "block.csv": "!CSV A.01.01\n!Date: Monday, 1 May\n\n" + BLOCK,
    "traces.csv": "# Version 1.00\n#\n" + table("freq[Hz]", 10**9, ";", re="re:Trc1_S{}{}", im="im:Trc1_S{}{}"),
    "commas.csv": table("Frequency / MHz", 1000, ";", mag="S{}{} Mag", deg="S{}{} Phase").replace(".", ","),
    "solver.csv": table('"Freq [GHz]"', 1, ",", db='"dB(S({},{})) []"', rad='"ang_rad(S({},{})) [rad]"'),
    "spaces.txt": table("freq", 10**9, " ", re="real(S({},{}))", im="imag(S({},{}))"),
    "units.tsv": table("f", 1, "\t", db="S{}{}", deg="S{}{}").replace("\n", "\nGHz" + "\tdB\tdeg" * 4 + "\n", 1),
    "list.cti": citi(),
    "segments.s2p": citi("SEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG_LIST_END", "MAGANGLE", ("mag", "deg")),
}


@pytest.mark.parametrize("name", READ)
def test_tables_and_citifiles_are_read(save, name):
    with pytest.warns(touchstone.TouchstoneWarning, match="50 ohms is assumed"):
        read = touchstone.assemble([save(READ[name], name)]).network
    assert_close(read.s, S)
    assert read.f.tolist() == [1e9, 2e9]


def test_a_citifiles_port_impedances_are_kept(save):
    assert touchstone.read(save(citi(ohms=(75, 25)), "a.cti")).z0.tolist() == [[75, 25]] * 2


def test_entries_without_a_trace_are_not_measured(save):
    forward = table("Freq (GHz)", 1, ",", ENTRIES[:2], re="S{}{}_Real", im="S{}{}_Imaginary")
    with pytest.warns(touchstone.TouchstoneWarning):
        result = touchstone.assemble([save(forward, "a_P1_P2.csv"), save(forward, "a_P3_P1.csv")])
    assert result.measured.astype(int).tolist() == [[1, 0, 1], [1, 0, 0], [0, 0, 1]]


REFUSED = {
    "it has only db": table("Freq(Hz)", 10**9, ",", db="S{}{} Log Mag(dB)"),
    "need their unit": table("Freq", 1, ",", re="re S{}{}", im="im S{}{}"),
    "negative magnitudes": table("Freq(Hz)", 10**9, ",", db="S{}{} mag", deg="S{}{} phase"),
    "several channels": BLOCK * 2,
    "line 4: 8 values": BLOCK.replace("2000000000,", ""),
    "analyser's or a solver's table": "Frequency, Formatted Data, Formatted Data\n1e9,0.1,0\n",
    "no END": citi().removesuffix("END\n"),
    "not one sweep": citi().replace("VAR FREQ", "VAR BIAS MAG 1\nVAR FREQ"),
    "2 rows for 3": citi().replace("MAG 2", "MAG 3"),
    "an MDIF file": "VAR bias = 1\nBEGIN ACDATA\n# GHz S RI R 50\n% F n11x n11y\n1 0.1 0.2\nEND\n",
    "IC-CAP": "! VERSION = 6.00\nBEGIN_HEADER\n",
    "SPICE netlist": "* a part\n.SUBCKT L1 1 2\n",
    "CST plot": '#Parameters = {l=1}\n#"Frequency / GHz"\t"S1,1 [Magnitude]"\n1\t0.5\n',
    "web page": "\n<!DOCTYPE html>\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_refusal_names_the_format_or_the_cause(save, cause):
    with pytest.raises(touchstone.TouchstoneError, match=re.escape(cause)):
        touchstone.assemble([save(REFUSED[cause], "export.txt")])


@pytest.mark.parametrize(
    ("comment", "cause"),
    [
        ("S-Parameters are not renormalized. Unphysical impedance of 50 will be written to the file.", "a dummy"),
        ("Unnormalised data", "a dummy"),
        ("Reference impedance: 75 Ohm", "another reference"),
        ("normalized to 25.5 ohms", "another reference"),
        ("PortZ  Port1:50+j0    Port2:100+j0", "another reference"),
        ("Freq(MHz) ReS11 ImS11", "frequencies in MHz"),
        ("freq[GHz] db:S11 ang:S11", "the form DB"),
        ("freq S11 S12 S21 S22", "S12 as the second entry"),
    ],
)
def test_a_comment_that_contradicts_the_option_line(save, tmp_path, comment, cause):
    with pytest.warns(touchstone.TouchstoneWarning, match=f"line 1: .*{cause}"):
        read = touchstone.read(save(f"! {comment}\n{TWO_PORT}", "a.s2p"))
    assert_close(read.s, S)
    touchstone.write(read, tmp_path / "b.s2p")
    assert comment in touchstone.read(tmp_path / "b.s2p").comments


@pytest.mark.parametrize(
    "comment",
    [
        "Reference impedance = 50.0",
        "PortZ Port1:50+j0 Port2:50+j0",
        "freq[GHz] re:S11 im:S11 re:S21 im:S21",
        "line Z0 = 75, gain normalized to 1 GHz",
        "Frequency response of S11, in dB below",
    ],
)
def test_a_comment_that_agrees_raises_no_doubt(save, comment):
    assert_close(touchstone.read(save(f"! {comment}\n{TWO_PORT}", "a.s2p")).s, S)


@pytest.mark.parametrize(
    ("numbers", "cut"),
    [
        ("-0.30579570453782584 -0.4765061233002969", False),
        ("0.295891 0.185376 0.47651", False),
        ("1e-05 0.25 0.75", False),
        ("120 -5 7", False),
        ("0.295890 0.185376 0.47651", True),
        ("0.295891 0.185376 0.47", True),
        ("2.958912e-01 1.853761e-01 4.765061", True),
    ],
)
def test_only_a_last_number_that_looks_short_is_doubted(save, numbers, cut):
    text = OPTIONS + "\n".join(f"{k} 0.6 {number}" for k, number in enumerate(numbers.split(), 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        touchstone.read(save(text, "a.s1p"))
    assert ["cut short" in str(warning.message) for warning in caught] == [True] * cut


@pytest.mark.parametrize("name", ["u_P12_to_P3", "u Port 12 Port 3", "u_P12,P3", "port_12__port_3", "P12 & P3"])
def test_ports_in_a_name_are_read_whole(save, name):
    assert touchstone.assemble([save(TWO_PORT, f"{name}.s2p")]).blocks[0].ports == (12, 3)


def test_ports_inside_a_name_are_not_passed_over(save):
    with pytest.warns(touchstone.TouchstoneWarning, match="ports 3, 1, 2 in its name are not used"):
        touchstone.assemble([save(OPTIONS + data(pattern(3)), "u_P3_P1_P2_again.s3p")])


def test_a_manifests_units_row_and_unknown_column(save):
    save(TWO_PORT, "a.s2p")
    with pytest.warns(touchstone.TouchstoneWarning, match="nothing is read from 'delay';"):
        result = touchstone.assemble([save("file,ports,delay,note\n-,-,ps,\na.s2p,3 1,40,x\n", "list.csv")])
    assert result.blocks[0].ports == (3, 1)


def test_a_manifest_is_not_taken_for_a_table_of_traces(save):
    save(TWO_PORT, "f_S21.s2p")
    assert touchstone.assemble([save("file,ports\nf_S21.s2p,3 1\n", "list.csv")]).blocks[0].ports == (3, 1)


def test_written_files_are_ascii(tmp_path):
    original = network(S)
    original.comments = "Süd, 25 °C, 3 µm − 测\nＰort Impedance 75 0 75 0"
    touchstone.write(original, tmp_path / "a.s2p")
    lines = (tmp_path / "a.s2p").read_text(encoding="ascii").splitlines()
    assert lines[:2] == ["!Sud, 25 degC, 3 um - \\u6d4b", "!> Port Impedance 75 0 75 0"]
