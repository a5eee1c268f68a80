"""The self-contained HTML page: a digest, then pictures."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from milac_hw.report.design_digests import describe
from milac_hw.report.digest import Digest
from milac_hw.tuning.board import Board

# Each picture is its title, its caption and its SVG in base64.
Pictures = list[tuple[str, str, str]]


def write_page(path: Path, title: str, board: Board, digest: Digest, pictures: Pictures) -> None:
    """Write a page that needs no other file and no network."""
    text = _template().render(
        title=title, board=describe(board), digest=digest, pictures=pictures, version=version("milac-hw")
    )
    path.write_text(text, encoding="utf-8", errors="replace")


@cache
def _template() -> Template:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True).get_template(
        "page.html.j2"
    )
