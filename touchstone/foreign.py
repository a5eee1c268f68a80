"""Networks in other formats: analysers' and solvers' tables and CITIfiles are read, and the rest are named."""

import re
from collections.abc import Callable

import skrf

from touchstone.citi import read_citi
from touchstone.errors import Source
from touchstone.traces import TABLE_HEADER, read_trace_table

OPTION_LINE = re.compile(r"^[ \t]*(?:#[ \t]*(?:[kmg]?hz|[syz]|ri|ma|db)\b|\[version)", re.IGNORECASE | re.MULTILINE)
_NOT_COMMENT = re.compile(r"^[ \t]*+[^!\n]", re.MULTILINE)
_HEAD = 2**15
_FLAGS = re.IGNORECASE | re.MULTILINE
_EXPORT = "export the network as Touchstone (.sNp)"
_NAMED = (
    (r"^[ \t]*begin_header\b", f"an IC-CAP data file (.mdm); {_EXPORT}"),
    (r"^[ \t]*begin\b.*\n(?:[ \t]*(?:[#!].*)?\n){0,20}[ \t]*%", f"an MDIF file; {_EXPORT}, one file for each block"),
    (r"^plotname:", f"a SPICE raw file; {_EXPORT}"),
    (r"\A<qucs dataset", f"a Qucs data set; {_EXPORT}"),
    (r"\Aftyp sonproj", f"a Sonnet project; {_EXPORT}"),
    (r"^\[ibis ver\]", "an IBIS model, not a network"),
    (r"^[ \t]*\.(?:subckt|model)\s", "a SPICE netlist, not a network; simulate it, and save its S-parameters"),
    (r'\A#parameters\s*=|^#"frequency\s*/|\A\s*frequency\s*/\s*[kmg]?hz +s\d.*/abs', f"a CST plot; {_EXPORT}"),
    (r"\A\s*<(?:!doctype html|html)", "a web page; download the raw file"),
    (r"\A\s*<\?xml", f"an XML file; {_EXPORT}"),
    (r"\A\{\\rtf", "rich text; save it as plain text"),
    (r"\Aversion \S*git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"),
)


def other_reader(source: Source, text: str) -> Callable[[Source, str], skrf.Network] | None:
    """Return the reader of a format other than Touchstone, or refuse by its name one that is not read."""
    first = _NOT_COMMENT.search(text)
    head = text[first.start() : first.start() + _HEAD] if first else ""
    if OPTION_LINE.match(head):
        return None
    if re.search(r"^[ \t]*citifile\b", head, _FLAGS):
        return read_citi
    for pattern, kind in _NAMED:
        if re.search(pattern, head, _FLAGS):
            raise source.error(f"this is {kind}")
    return read_trace_table if TABLE_HEADER.search(head) and not OPTION_LINE.search(head) else None
