"""The one error and the one warning that the package raises about a user's input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cause."""


class InputWarning(UserWarning):
    """Input that can be used, but may not mean what its author intended."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a key, a line) in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to `word`, or all of them when none is near."""
    spellings = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), spellings, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean '{spellings[nearest[0]]}'?"
    return "known: " + ", ".join(spellings.values())


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items of what may be a long list."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
