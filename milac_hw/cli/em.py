"""The em commands."""

from collections.abc import Callable

import typer


def register(app: typer.Typer, group: Callable[[str, str], typer.Typer]) -> None:
    """Add this file's commands."""
