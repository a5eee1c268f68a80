"""Files that have one right reading. A warning fails these tests unless it is expected."""

import numpy as np
import pytest
import skrf

import touchstone
from tests.touchstone_io.samples import (
    OPTIONS,
    PLAIN,
    PLAIN_2,
    TWO_PORT,
    assert_close,
    data,
    network,
    pair,
    pattern,
    random_s,
    records,
    version_2,
)

BODY = data(pattern(3))
SPELLINGS = {
    "plain": PLAIN,
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without mark": PLAIN.encode("utf-16-be"),
    "cp1252": ("! 23 °C … 1 2\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "tabs": PLAIN.replace(" ", "\t"),
    "no-break spaces": PLAIN.replace(" ", "\xa0"),
    "decimal commas": PLAIN.replace(".", ",").replace("R 50", "R 50,0"),
    "commas between": OPTIONS + BODY.replace("  ", "").replace(" ", ","),
    "semicolons": OPTIONS + BODY.replace(".", ",").replace(" ", ";"),
    "fortran": PLAIN.replace("0.11", "1.1D-01").replace("0.12", "+.12d0"),
    "typeset minus": PLAIN.replace("0.11", "1.1e−1"),
    "comments anywhere": PLAIN.replace("\n", " ! 1 2 # [End]\n\n! 3 4\n"),
    "lower case": PLAIN.lower(),
    "indented options": "  " + PLAIN,
    "options twice": OPTIONS + PLAIN,
    "options reordered": "#R 50 ri s GHZ\n" + BODY,
    "options left out": "# RI\n" + BODY,
    "all defaults": "#\n" + data(pattern(3), form="MA"),
    "glued R": "# GHz S RI R50 Ohm\n" + BODY,
    "complex R": "# GHz S RI R (50+0j)\n" + BODY,
    "decibels": "#MHz S dB\n" + data(pattern(3), [1000, 2000], "DB"),
    "kilohertz": "# kHz MA\n" + data(pattern(3), ["1e6", "2e6"], "MA"),
    "hertz": "# Hz RI\n" + data(pattern(3), ["1e9", "2e9"]),
    "one line each": PLAIN.replace("\n  ", " "),
    "one number each": OPTIONS + "\n".join(BODY.split()) + "\n",
    "falling sweep": OPTIONS + "".join(records(pattern(3))[::-1]),
    "impedance prose": "! Port impedance is 50 ohm\n! Gamma rays\n" + PLAIN + "! Port impedance 75 ohm\n",
    "impedance number": "! Port Impedance 50\n" + PLAIN + "! Port impedance: 50\n",
    "version 2": PLAIN_2,
    "version 2.1": PLAIN_2.replace("2.0", "2.1"),
    "keyword case": PLAIN_2.upper().replace("NUMBER OF", "number_of"),
    "argument below": PLAIN_2.replace("Ports] ", "Ports]\n"),
    "information": version_2(BODY, keywords="[Begin Information]\n[Maker] x\n# Hz\n1 2\n[End Information]\n"),
    "no line end after [End]": PLAIN_2.rstrip(),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(save, content):
    read = touchstone.read(save(content))
    assert read.f.tolist() == [1e9, 2e9]
    assert_close(read.s, pattern(3))
    assert (read.z0 == 50).all()


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("name", ["b.S{}P", "b.s{}p.txt", "b.txt", "b.ts", "b.snp", "b_2.4GHz"])
def test_port_count_comes_from_the_name_or_the_layout(save, ports, name):
    read = touchstone.read(save(OPTIONS + data(pattern(ports)), name.format(ports)))
    assert_close(read.s, pattern(ports))


def test_units_give_the_same_frequencies_exactly(save):
    gigahertz = [f"{k / 1000:.3f}" for k in range(2000, 2200)]
    read = touchstone.read(save(OPTIONS + data(pattern(1, 200), gigahertz), "a.s1p"))
    assert read.f.tolist() == [k * 1e6 for k in range(2000, 2200)]


@pytest.mark.parametrize("word", ["-inf", "-Infinity", "-1.#INF", "-∞"])
def test_minus_infinite_decibels_are_zero(save, word):
    assert touchstone.read(save(f"# DB\n1 {word} 0\n2 0 0\n", "a.s1p")).s.ravel().tolist() == [0, 1]


def test_fortran_exponent_without_its_letter(save):
    assert touchstone.read(save("# RI\n1 0.12345-100 0.5\n", "a.s1p")).s.item() == 0.12345e-100 + 0.5j


def test_two_port_that_steps_back_is_not_noise(save):
    read = touchstone.read(save(OPTIONS + data(pattern(2, 4), [1, 3, 2, 4]), "a.s2p"))
    assert_close(read.s, pattern(2, 4)[[0, 2, 1, 3]])
    assert not read.noisy


@pytest.mark.parametrize(
    ("content", "z0"),
    [
        (PLAIN.replace("R 50", "R 75"), [75] * 3),
        (PLAIN.replace("R 50", "75"), [75] * 3),
        (PLAIN.replace("R 50", "R 50 75 25"), [50, 75, 25]),
        (PLAIN_2.replace("2.0", "2.1").replace("R 50", "R 50 75 25"), [50, 75, 25]),
        (version_2(BODY, keywords="[Reference]\n50 ! a\n75\n25\n"), [50, 75, 25]),
        (version_2(data(pattern(3, 3)), keywords="[Reference] 50 75 25\n", points=3), [50, 75, 25]),
    ],
)
def test_references(save, content, z0):
    assert (touchstone.read(save(content)).z0 == z0).all()


@pytest.mark.parametrize("order", ["21_12", "12_21 ! not 21_12"])
def test_two_port_order(save, order):
    text = version_2(data(pattern(2)), 2, f"[Two-Port Data Order] {order}\n")
    expected = pattern(2) if order == "21_12" else pattern(2).transpose(0, 2, 1)
    assert_close(touchstone.read(save(text, "a.ts")).s, expected)


@pytest.mark.parametrize(("ports", "order"), [(2, "12_21"), (2, "21_12"), (4, None)])
@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_half_matrices(save, ports, order, half):
    s = random_s(ports, 2)
    s = s + s.transpose(0, 2, 1)
    body = "".join(
        f"{k + 1} " * (i == 0) + " ".join(map(pair, row[: i + 1] if half == "Lower" else row[i:])) + "\n"
        for k in range(2)
        for i, row in enumerate(s[k])
    )
    keywords = f"[Matrix Format] {half}\n" + (f"[Two-Port Data Order] {order}\n" if order else "")
    assert_close(touchstone.read(save(version_2(body, ports, keywords), "a.ts")).s, s)


@pytest.mark.parametrize("parameter", "YZHG")
@pytest.mark.parametrize("references", [(75, 75), (20, 110)])
@pytest.mark.parametrize("version", [1, 2])
def test_other_parameters_at_any_reference(save, parameter, references, version):
    s, (r1, r2) = random_s(2, 2), references
    z = skrf.network.s2z(s, np.tile(references, (2, 1)))
    (z11, z12), (z21, z22) = z.transpose(1, 2, 0)
    h = (np.array([[z11 * z22 - z12 * z21, z12], [-z21, np.ones(2)]]) / z22).transpose(2, 0, 1)
    z_unit = np.sqrt(np.outer(references, references))
    h_unit = np.array([[r1, np.sqrt(r1 / r2)], [np.sqrt(r1 / r2), 1 / r2]])
    matrix, unit = {
        "Z": (z, z_unit),
        "Y": (np.linalg.inv(z), 1 / z_unit),
        "H": (h, h_unit),
        "G": (np.linalg.inv(h), 1 / h_unit),
    }[parameter]
    if version == 1:
        text = f"# {parameter} RI R {r1} {r2}\n" + data(matrix / unit)
    else:
        keywords = f"[Two-Port Data Order] 21_12\n[Reference] {r1} {r2}\n"
        text = version_2(data(matrix), 2, keywords, f"# {parameter} RI R 50\n")
    assert_close(touchstone.read(save(text, "a.s2p")).s, s)


def test_version_1_admittance_of_a_known_load(save):
    # 25 ohms at a 75 ohm reference: y = 3, and the reflection is −1/2.
    assert_close(touchstone.read(save("# Y RI R 75\n1 3 0\n", "a.y1p")).s, -0.5)


@pytest.mark.parametrize("version", [1, 2])
def test_noise(save, version):
    if version == 1:
        text = TWO_PORT + "1 0.8 0.3 40 0.2\n2 0.9 0.4 50 0.3\n"
    else:
        keywords = "[Two-Port Data Order] 21_12\n[Number of Noise Frequencies] 2\n[Reference] 25 75\n"
        text = version_2(data(pattern(2)) + "[Noise Data]\n1 0.8 0.3 40 10\n2 0.9 0.4 50 15\n", 2, keywords)
    read = touchstone.read(save(text, "a.s2p"))
    best = np.array([0.3, 0.4]) * np.exp(1j * np.deg2rad([40, 50]))
    assert_close(read.s, pattern(2))
    assert_close(read.nfmin_db, [0.8, 0.9])
    assert_close(read.rn, [10, 15])
    assert_close(read.z_opt, 50 * (1 + best) / (1 - best), 1e-9)


def test_one_noise_row_at_the_last_frequency(save):
    read = touchstone.read(save(TWO_PORT + "2 0.9 0.4 50 0.3\n", "a.s2p"))
    assert (len(read.f), read.noise_freq.f.tolist()) == (2, [2e9])


@pytest.mark.parametrize(
    "comment",
    [
        "! Gamma 0 20 0 21 0 22\n! Port Impedance {} -1 60 0 70 0\n",
        "! Gamma ! 0 20 0 21\n! 0 22\n! Port Impedance{}-1    60  0\n!      70  0\n\n",
        "! Gamma 0 20 0 21 0 22\n!port impedance\n! {} -1 0 0 0 0\n! 0 0 60 0 0 0\n! 0 0 0 0 70 0\n",
    ],
)
def test_hfss_port_impedances_follow_their_frequencies(save, comment):
    first, second = records(pattern(3))
    read = touchstone.read(save("# GHz S RI\n" + second + comment.format(49) + first + comment.format(48)))
    assert_close(read.s, pattern(3))
    assert read.z0.tolist() == [[48 - 1j, 60, 70], [49 - 1j, 60, 70]]
    assert read.gamma.tolist() == [[20j, 21j, 22j]] * 2
    assert read.s_def == "traveling"


@pytest.mark.parametrize("s_def", ["power", "pseudo", "traveling"])
def test_complex_references_written_by_scikit_rf(tmp_path, s_def):
    original = network(random_s(3), [48 - 5j, 60, 70 + 9j])
    original.s_def = s_def
    original.write_touchstone(str(tmp_path / "a.s3p"), write_z0=True)
    read = touchstone.read(tmp_path / "a.s3p")
    assert read.s_def == s_def
    assert_close(read.z, original.z, 1e-9)


@pytest.mark.parametrize("parameter", "SZ")
def test_mixed_mode_becomes_single_ended(save, parameter):
    single = network(random_s(3, 2))
    # Modes D3,1 S2 C3,1, from the definitions of their voltages and currents.
    volts = np.array([[-1, 0, 1], [0, 1, 0], [0.5, 0, 0.5]])
    amperes = np.array([[-0.5, 0, 0.5], [0, 1, 0], [1, 0, 1]])
    z = volts @ single.z @ np.linalg.inv(amperes)
    mixed = z if parameter == "Z" else skrf.network.z2s(z, np.tile([100, 50, 25], (2, 1)))
    text = version_2(data(mixed), 3, "[Mixed-Mode Order] D3,1 S2\nC3,1\n", f"# {parameter} RI R 50\n")
    with pytest.warns(touchstone.TouchstoneWarning, match="line 4: .*single-ended"):
        assert_close(touchstone.read(save(text)).s, single.s)


def test_name_comments_and_port_names(save):
    read = touchstone.read(save(f"! Unit 7\n{OPTIONS}! Port[1] = in\n! Port[3] = out\n{BODY}", "u7.s3p.txt"))
    assert (read.name, read.comments, read.port_names) == ("u7", " Unit 7", ["in", "", "out"])


def test_ideal_isolator_is_not_taken_for_placeholders(save):
    read = touchstone.read(save("# MA\n1 0 0 1 10 0 0 0 0\n2 0 0 1 20 0 0 0 0\n", "a.s2p"))
    assert_close(abs(read.s), [[[0, 0], [1, 0]]] * 2)


def test_line_numbers_hold_across_a_large_file(save):
    text = "# RI\n" + "".join(f"{k} 0.12345678901234 0.12345678901234\n" for k in range(1, 40_001))
    assert len(touchstone.read(save(text, "a.s1p")).f) == 40_000
    with pytest.raises(touchstone.TouchstoneError, match="line 40002: 'x'"):
        touchstone.read(save(text + "x\n", "a.s1p"))
