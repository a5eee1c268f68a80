"""The JSON files that users keep. Each holds one record of the schema, under a format name and a version."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from pydantic import ValidationError

from milac_hw.errors import InputError
from milac_hw.files.read.opening import read_text
from milac_hw.files.read.toml_keys import first_problem
from milac_hw.files.store.folder import restore
from milac_hw.files.store.schema import designs, lab, sounding  # noqa: F401, as importing a record declares it
from milac_hw.files.store.schema.record import RECORDS, VERSION, WRITING

T = TypeVar("T")
_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Format(Generic[T]):
    """A file that holds a `content`, as that class's `Record` says. Its version 1 had the schema's version `since`."""

    name: str
    content: type[T]
    since: int = 1

    @property
    def version(self) -> int:
        """The version that is written, and the newest that is read."""
        return VERSION - self.since + 1

    @property
    def file_name(self) -> str:
        """The name that the file has in its folder."""
        return f"{self.name}.json"

    def dumps(self, value: T, summary: dict[str, Any] | None = None) -> str:
        """Return the file's text. The summary is for other programs, and is not read back."""
        try:
            record = RECORDS[self.content].model_validate(value, strict=False, context=WRITING)
        except ValidationError as error:
            raise InputError(f"{self.file_name} cannot hold {first_problem(error)}") from None
        head = {"format": f"milac-{self.name}", "version": self.version} | ({"summary": summary} if summary else {})
        body = json.dumps(record.model_dump(), allow_nan=False)
        return f'{json.dumps(head, indent=1, allow_nan=False)[:-2]},\n "{self.name}": {body}\n}}\n'

    def write(self, folder: Path, value: T, summary: dict[str, Any] | None = None) -> None:
        """Write the file into `folder`."""
        (folder / self.file_name).write_text(self.dumps(value, summary), encoding="utf-8")

    def read(self, place: Path) -> T:
        """Read the file, given itself or its folder."""
        path = place / self.file_name if place.is_dir() else place
        restore(path.parent)
        try:
            stored = json.loads(read_text(path, _MOST_BYTES), parse_constant=_refuse_constant)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        found = stored.get("format") if isinstance(stored, dict) else None
        if found != f"milac-{self.name}" or self.name not in stored:
            raise InputError(f"{path}: expected a milac-{self.name} file" + (f", not {found!r}" if found else ""))
        version = stored.get("version")
        if type(version) is not int or version < 1:
            raise InputError(f"{path}: damaged: its version is {version!r:.40}")
        if version > self.version:
            raise InputError(
                f"{path}: its version is {version}, and this release reads up to {self.version}; upgrade milac-hw"
            )
        try:
            return cast(T, RECORDS[self.content].model_validate(stored[self.name], context=version + self.since - 1))
        except ValidationError as error:
            at = "at " if error.errors()[0]["loc"] else f"at {self.name}: "
            raise InputError(f"{path}: damaged {at}{first_problem(error)}") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")
