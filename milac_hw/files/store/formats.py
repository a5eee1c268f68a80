"""The JSON files that users keep: designs, codebooks, calibration plans and calibrations.

Each holds a frozen dataclass, field by field, under a format name and a version. So a change to such a
field changes the format: raise its version here, add a migration, and keep a fixture of the old one.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from milac_hw.errors import InputError
from milac_hw.files.read.opening import read_text
from milac_hw.files.read.toml_keys import first_problem

T = TypeVar("T")
_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Format(Generic[T]):
    """`migrations[v]` turns the content of version v into that of version v + 1."""

    name: str
    content: type[T]
    version: int = 1
    migrations: dict[int, Callable[[Any], Any]] = field(default_factory=dict)

    @property
    def file_name(self) -> str:
        """The name that the file has in its folder."""
        return f"{self.name}.json"

    @cached_property
    def _adapter(self) -> TypeAdapter[T]:
        return TypeAdapter(self.content)

    def dumps(self, value: T, summary: dict[str, Any] | None = None) -> str:
        """Return the file's text. The summary is for other programs, and is not read back."""
        head = {"format": f"milac-{self.name}", "version": self.version} | ({"summary": summary} if summary else {})
        body = json.dumps(self._adapter.dump_python(value, mode="json"), allow_nan=False)
        return f'{json.dumps(head, indent=1, allow_nan=False)[:-2]},\n "{self.name}": {body}\n}}\n'

    def write(self, folder: Path, value: T, summary: dict[str, Any] | None = None) -> None:
        """Write the file into `folder`."""
        (folder / self.file_name).write_text(self.dumps(value, summary), encoding="utf-8")

    def read(self, place: Path) -> T:
        """Read the file, given itself or its folder."""
        path = place / self.file_name if place.is_dir() else place
        try:
            stored = json.loads(read_text(path, _MOST_BYTES), parse_constant=_refuse_constant)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        found = stored.get("format") if isinstance(stored, dict) else None
        if found != f"milac-{self.name}" or self.name not in stored:
            raise InputError(f"{path}: expected a milac-{self.name} file" + (f", not {found!r}" if found else ""))
        version, content = stored.get("version"), stored[self.name]
        if version not in range(1, self.version + 1):
            raise InputError(
                f"{path}: its version is {version!r}, and this release reads up to {self.version}; upgrade milac-hw"
            )
        for old in range(int(version), self.version):
            content = self.migrations[old](content)
        try:
            return self._adapter.validate_python(content)
        except ValidationError as error:
            raise InputError(f"{path}: damaged at {first_problem(error)}") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")
