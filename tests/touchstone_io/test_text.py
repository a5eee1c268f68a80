import gzip
import pickle

import pytest

from touchstone.table import split_rows
from touchstone.text import decode

TEXT = "! 23 °C – 35 µm …\n1 2 3\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends(mark, encoding, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_windows_code_page_and_end_of_file_mark():
    assert decode(TEXT.encode("cp1252") + b"\x1a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps([1]), "pickle"),
        (gzip.compress(b"1", mtime=0), "gzip"),
        (b"PK\x03\x04abc", "workbook"),
        (b"one\ntwo and more\0\0", "line 2 holds zero bytes"),
        (bytes(range(1, 256)), "binary"),
        (TEXT.encode("utf-16")[:-1], "cut"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_binary_data_are_refused(content, cause):
    with pytest.raises(ValueError, match=cause):
        decode(content)


@pytest.mark.parametrize("title", ["", "Channels\n", "Channels of run 3, hall B\nMeasured on Monday, twice\n"])
@pytest.mark.parametrize(
    ("delimiter", "point"),
    [(",", "."), (", ", "."), (",\t", "."), (";", "."), (";", ","), ("\t", ","), (" | ", ","), ("   ", ",")],
)
def test_delimiter_is_found_under_a_title(title, delimiter, point):
    table = [["antenna", "re", "im"], ["1", f"0{point}5", f"-1{point}5e-3"], ["2", f"1{point}5", "2"]]
    rows = split_rows(title + "".join(delimiter.join(row) + "\n" for row in table))
    assert rows[-3:] == list(enumerate(table, 1 + title.count("\n")))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("", []),
        ("sep=;\na,b;c\n", [(2, ["a,b", "c"])]),
        ('# 5" cable\n\n,,\na,,b,,\n', [(4, ["a", "", "b"])]),
        (
            '"a,1" , "say ""x"""\n"two\nlines",b\nc,d',
            [(1, ["a,1", 'say "x"']), (2, ["two\nlines", "b"]), (4, ["c", "d"])],
        ),
        ("file,ports\na b.s2p,3;12\n", [(1, ["file", "ports"]), (2, ["a b.s2p", "3;12"])]),
        ('"a b"  1\n  c 2\n', [(1, ["a b", "1"]), (2, ["c", "2"])]),
        ("1,2\n3,4\n", [(1, ["1", "2"]), (2, ["3", "4"])]),
    ],
)
def test_rows(text, rows):
    assert split_rows(text) == rows


@pytest.mark.parametrize("row", ['"c,d', '"c"x,d'])
def test_broken_quoting_names_its_line(row):
    with pytest.raises(ValueError, match="line 2"):
        split_rows(f"a,b\n{row}\ne,f\n")
