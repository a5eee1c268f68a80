"""Files that are refused or doubted, each with the line and the cause."""

import pickle
import re
import tracemalloc
from pathlib import Path

import pytest

import touchstone
from tests.touchstone_io.samples import (
    OPTIONS,
    PLAIN,
    PLAIN_2,
    TWO_PORT,
    assert_close,
    data,
    pattern,
    records,
    version_2,
)
from touchstone import files

BODY = data(pattern(3))
LINES = PLAIN.splitlines(keepends=True)
FIRST, SECOND = records(pattern(3))
OHMS = "! Port Impedance 48 -1 60 0 70 0\n"
ORDER = "[Two-Port Data Order] 21_12\n"

REFUSED = [
    ("", "s3p", 1, "empty"),
    ("! only\n" + OPTIONS, "s3p", 2, "no network data"),
    (BODY, "s3p", 1, "no option line"),
    ("words\n", "s3p", 1, "not a number"),
    (PLAIN.replace("GHz", "ms"), "s3p", 1, "swept in time"),
    (PLAIN.replace("GHz", "GHz MHz"), "s3p", 1, "unit twice"),
    (PLAIN.replace("RI", "XY"), "s3p", 1, "not an option"),
    (PLAIN.replace("R 50", "R -50"), "s3p", 1, "not a positive"),
    (PLAIN.replace("R 50", "R 50+3j"), "s3p", 1, "not a positive, real"),
    (PLAIN.replace("R 50", "R 50 75"), "s3p", 1, "2 references for 3 ports"),
    (PLAIN.replace(" S ", " H "), "s3p", 1, "need 2 ports"),
    (PLAIN + PLAIN.replace("GHz", "MHz"), "s3p", 8, "two files joined"),
    (PLAIN, "s2p", 2, "laid out as a 3-port"),
    (PLAIN, "s4p", 2, "laid out as a 3-port"),
    (TWO_PORT, "s1p", 2, "laid out as a 2-port"),
    (OPTIONS + data(pattern(1, 3)), "s2p", 2, "laid out as a 1-port"),
    (OPTIONS + "1 0.1 0 0.2 0\n2 0.1 0 0.2 0\n", "txt", 2, "no square matrix"),
    (OPTIONS + "1 0.1 0 0.2 0\n2 0.1 0 0.2 0\n", "s2p", 3, "missing or in excess"),
    ("".join(LINES[:-1]), "s3p", 6, "the file is cut"),
    (TWO_PORT + "3 0.1 0.2 0.3 0.4\n", "s2p", 4, "the file is cut"),
    ("".join(LINES[:2] + LINES[3:]), "s3p", 4, "start on line 2"),
    (PLAIN.replace("0.22 0.01", "0.22"), "s3p", 3, "missing or in excess"),
    (PLAIN.replace("0.22", "nan"), "s3p", 3, "not finite"),
    (PLAIN.replace("0.22", "1e999"), "s3p", 3, "not finite"),
    (PLAIN.replace("0.22", "-1.#IND"), "s3p", 3, "not finite"),
    ("# DB\n1 9000 0\n", "s1p", 2, "not finite"),
    (PLAIN.replace("0.22", "0_2"), "s3p", 3, "not a number"),
    (PLAIN.replace("\n2 ", "\n2,400 "), "s3p", 5, "decimals or thousands"),
    (PLAIN.replace("\n2 ", "\n-2 "), "s3p", 5, "not a frequency"),
    (OPTIONS + data(pattern(1, 4), [1, 2, 1, 2]), "s1p", 4, "several sweeps"),
    ("# Z RI\n1 1 0\n2 -1 0\n", "s1p", 3, "no S matrix"),
    (TWO_PORT + "1 -3 7 0 1\n", "s2p", 4, "neither noise data"),
    ("# RI\n" + FIRST + OHMS + SECOND, "s3p", 6, "each frequency needs one"),
    ("# RI\n" + FIRST + OHMS + SECOND + OHMS[:-5] + "\n", "s3p", 9, "4 numbers"),
    ("# RI\n" + FIRST + OHMS.replace("60", "-60"), "s3p", 5, "no port impedance"),
    ("# Z RI\n" + FIRST + OHMS, "s3p", 5, "could be normalised"),
    (PLAIN_2.replace("2.0", "3.0"), "ts", 1, "not one of"),
    (PLAIN_2.replace("[Version] 2.0\n", ""), "ts", 2, "needs a [Version]"),
    (PLAIN_2.replace("[Number of Ports] 3\n", ""), "ts", 4, "[Number of Ports] is missing"),
    (PLAIN_2.replace("[Network Data]\n", ""), "ts", 5, "before [Network Data]"),
    (PLAIN_2.replace("[End]", "[Reference] 1 2 3"), "ts", 12, "must come before"),
    (version_2(BODY, points=5), "ts", 4, "is 5, but the file holds 2"),
    (version_2(BODY, points=1), "ts", 4, "is 1, but the file holds 2"),
    (version_2(BODY, "three"), "ts", 3, "not a whole number"),
    (version_2(BODY, 0), "ts", 3, "limit"),
    (version_2(BODY, keywords="[Reference] 50 50\n"), "ts", 4, "2 values for 3 ports"),
    (version_2(BODY, keywords="[Number of Ports] 3\n"), "ts", 4, "repeats line 3"),
    (version_2(BODY, keywords="[Matrix Format] Sparse\n"), "ts", 4, "not one of"),
    (version_2(BODY, keywords="[Binary] 64\n"), "ts", 4, "not a keyword"),
    (version_2(BODY, keywords="[Begin Information]\n"), "ts", 4, "no [End Information]"),
    (version_2(BODY, keywords="[Mixed-Mode Order] D1,2 D1,2 S3\n"), "ts", 4, "each port once"),
    (version_2(BODY, keywords="[Mixed-Mode Order] D1,4 C1,4 S3\n"), "ts", 4, "not a mode"),
    (version_2(BODY + "[Noise Data]\n1 1 0.1 0 9\n"), "ts", 13, "need 2 ports"),
    (version_2(data(pattern(2)), 2), "ts", 6, "S21 cannot be told from S12"),
    (version_2(data(pattern(2)), 2, ORDER + "[Number of Noise Frequencies] 2\n"), "ts", 5, "holds 0"),
]


@pytest.mark.parametrize(("text", "extension", "line", "cause"), REFUSED, ids=[case[3] for case in REFUSED])
def test_refusal_names_file_line_and_cause(save, text, extension, line, cause):
    with pytest.raises(touchstone.TouchstoneError, match=rf"bad\.{extension}, line {line}: .*{re.escape(cause)}"):
        touchstone.read(save(text, f"bad.{extension}"))


DOUBTED = [
    (PLAIN[:-2], 7, "cut short"),
    (PLAIN + SECOND, 8, "the same values"),
    (PLAIN + SECOND.replace("0.22", "0.5"), 8, "other values"),
    (OPTIONS + "# Hz Z MA\n" + BODY, 2, "ignored"),
    ("# exported today\n" + PLAIN, 1, "ignored"),
    (PLAIN.replace("R 50", "R"), 1, "50 ohms is assumed"),
    (PLAIN.replace("\n2 ", "\n2e9 "), 5, "check the unit"),
    ("!Data is not renormalized\n# RI\n" + BODY, 1, "no port impedances follow"),
    (OHMS + PLAIN, 1, "follow no frequency"),
    (OPTIONS + FIRST + OHMS + SECOND + OHMS, 5, "line 1 gives another"),
    (
        "# RI\n" + FIRST + OHMS + SECOND + OHMS.replace("48 -1 60 0 70 0\n", "48 -1 60 0 70 0.5\n")[:-2],
        9,
        "cut short",
    ),
    (PLAIN_2.replace("[End]\n", ""), 11, "[End] is missing"),
    (PLAIN_2 + "3 4 5\n", 13, "follows [End]"),
    (PLAIN_2.replace("[Number of Frequencies] 2\n", ""), 4, "is missing"),
]


@pytest.mark.parametrize(("text", "line", "cause"), DOUBTED, ids=[case[2] for case in DOUBTED])
def test_doubt_names_file_line_and_cause(save, text, line, cause):
    with pytest.warns(touchstone.TouchstoneWarning, match=rf"board\.s3p, line {line}: .*{re.escape(cause)}") as caught:
        read = touchstone.read(save(text))
    assert [warning.filename for warning in caught] == [__file__]
    assert_close(read.s[:, :2], pattern(3)[:, :2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# RI\n1 0.1 0.1 0.2 0.1 0 0 0 0\n", "in S12, S22: probably not measured"),
        ("# RI\n1 0 0 0 0 0.1 0.1 0.2 0.1\n", "in S11, S21: probably"),
        ("# DB\n1 -9 10 -3 20 0 0 0 0\n", "in S12, S22: probably"),
        ("# DB\n1 -9 10 -200 45 -200 45 -200 45\n", "in S12, S21, S22: probably"),
        ("# MA\n1 -9 10 -3 20 -3 20 -9 10\n", "negative"),
        (TWO_PORT + "1 1 1.5 0 1\n2 1 0.5 0 1\n", "not physical"),
        ("# RI\n1 1.0e-01 2.0e-01 1.0e-01 2.0e-01 1.0e-01 2.0e-01 1.0e-01 2.0e-0", "cut short"),
        ("# RI\n1 1.0e-01 2.0e-01 1.0e-01 2.0e-01 1.0e-01 2.0e-01 1.0e-01 2.0", "cut short"),
        ("# RI\n" + records(pattern(2))[0] + "! Port Impedance 50 0 5 0 5 0 50 0\n", "only its diagonal"),
        (version_2(data(pattern(1)), 1), "the name says 2"),
    ],
)
def test_doubtful_two_ports(save, text, cause):
    with pytest.warns(touchstone.TouchstoneWarning, match=cause):
        touchstone.read(save(text, "a.s2p"))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(touchstone.TouchstoneError, match=r"absent\.s2p: cannot be read"):
        touchstone.read(tmp_path / "absent.s2p")
    with pytest.raises(touchstone.TouchstoneError, match="folder"):
        touchstone.read(tmp_path)


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_is_never_loaded(save, tmp_path, protocol):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    with pytest.raises(touchstone.TouchstoneError, match=r"board\.s3p"):
        touchstone.read(save(pickle.dumps(Toucher(), protocol)))
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (version_2(BODY, 10**9), "a.ts"),
        (version_2(BODY, 4000), "a.ts"),
        (version_2(BODY, points=10**15), "a.ts"),
        (OPTIONS + "1 2 3 4 5\n", "a.s999999999p"),
        (OPTIONS + "1 2 3 4 5\n", "a.s4000p"),
    ],
)
def test_claims_allocate_nothing(save, text, name):
    path = save(text, name)
    tracemalloc.start()
    try:
        with pytest.raises(touchstone.TouchstoneError, match=r"limit|a 4000-port needs"):
            touchstone.read(path)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ENTRIES", "MAX_PORTS", "MAX_LINE_LENGTH", "MAX_COMMENTS"])
def test_size_limits(save, monkeypatch, limit):
    monkeypatch.setattr(files, limit, 2)
    with pytest.raises(touchstone.TouchstoneError, match="limit"):
        touchstone.read(save("! a\n! b\n" + PLAIN.rstrip()))
