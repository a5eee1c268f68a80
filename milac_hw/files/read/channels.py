"""Channel files: CSV, NumPy's .npz and MATLAB's .mat."""

import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from milac_hw.arrays import Complexes
from milac_hw.errors import InputError, located, some
from milac_hw.files.read.opening import require_file
from milac_hw.files.read.tables import Table, complex_number, read_table, real, whole

MOST_VALUES = 10_000_000
_MOST_BYTES = 2**29
_REAL, _IMAGINARY = "(?:re|real)", "(?:im|imag|imaginary)"
_HEADINGS = {
    "antenna": "ant(?:enna)?(?:no|number|index)?|element|index",
    "link": "link|draw|state",
    **{name: name for name in ("h1", "h2")},
    **{f"{name}_re": f"{name}{_REAL}|{_REAL}{name}" for name in ("h1", "h2")},
    **{f"{name}_im": f"{name}{_IMAGINARY}|{_IMAGINARY}{name}" for name in ("h1", "h2")},
}
_VARIABLES = {"h1": "h1", "h2": "h2", "h21": "direct", "direct": "direct"}


@dataclass(frozen=True, eq=False)
class Channels:
    """h1 and h2, (N,) or a stack (K, N); and h21 if the file holds it."""

    h1: Complexes
    h2: Complexes
    direct: Complexes | None = None


def read_channels(path: Path) -> Channels:
    """Read one link's channels, or a stack of them."""
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".mat"):
        return _from_table(read_table(path, _HEADINGS, ["h1_re", "h1_im", "h2_re", "h2_im"], ["h1", "h2"]))
    require_file(path, _MOST_BYTES)
    with located(path):
        arrays = _guarded(_from_npz if suffix == ".npz" else _from_mat, path)
        for name in ("h1", "h2"):
            if name not in arrays:
                raise InputError(f"there is no variable named {name}; expected h1, h2 and optionally h21")
        for name, values in arrays.items():
            if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc" or values.squeeze().ndim > 2:
                raise InputError(f"{name} must be a numeric vector, or a matrix with one row for each link")
        h1, h2 = (np.atleast_1d(arrays[name].squeeze()) for name in ("h1", "h2"))
        return Channels(h1, h2, arrays["direct"].squeeze() if "direct" in arrays else None)


def _guarded(read: Callable[[Path], dict[str, Any]], path: Path) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            return read(path)
    except InputError:
        raise
    except Exception as error:  # Both libraries raise many kinds of error on a damaged file.
        raise InputError(f"not a readable {path.suffix} file ({error})") from None


def _require_size(name: str, shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > MOST_VALUES:
        raise InputError(f"{name} has the shape {shape}, past the limit of {MOST_VALUES:,} values")


def _from_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if (name := member.removesuffix(".npy").lower()) not in _VARIABLES:
                continue
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(stream)
                if dtype.kind not in "iufc":
                    raise InputError(f"{name} holds text or Python objects, which are never unpickled; save numbers")
                _require_size(name, shape)
                stream.seek(0)
                arrays[_VARIABLES[name]] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _from_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        wanted = {name: shape for name, shape, _ in whosmat(path) if name.lower() in _VARIABLES}
    except NotImplementedError:
        raise InputError("this is a MATLAB 7.3 file; save it with save(name, 'h1', 'h2', '-v7')") from None
    for name, shape in wanted.items():
        _require_size(name, shape)
    contents = loadmat(path, variable_names=list(wanted))
    return {_VARIABLES[name.lower()]: contents[name] for name in wanted}


def _from_table(table: Table) -> Channels:
    def channel(name: str) -> Complexes:
        if f"{name}_re" in table.columns and f"{name}_im" in table.columns:
            return np.array(table.column(f"{name}_re", real)) + 1j * np.array(table.column(f"{name}_im", real))
        return np.array(table.column(name, complex_number))

    h1, h2 = channel("h1"), channel("h2")
    links = table.column("link", whole) if "link" in table.columns else [0] * len(h1)
    counts = Counter(links)
    if len(set(counts.values())) > 1:
        lengths = some(f"link {link} has {count}" for link, count in counts.items())
        raise InputError(f"{table.path}: the links have unequal numbers of antennas: {lengths}")
    antennas = (
        table.column("antenna", partial(whole, small=True)) if "antenna" in table.columns else list(range(len(h1)))
    )
    order = np.lexsort((antennas, links)).reshape(len(counts), -1)
    if "antenna" in table.columns:
        numbers = np.array(antennas)[order]
        expected = np.arange(order.shape[1]) + (numbers.min() != 0)
        if (wrong := np.argwhere(numbers != expected)).size:
            link, k = wrong[0]
            found = numbers[link, k]
            cause = f"antenna {expected[k]} is missing" if found > expected[k] else f"antenna {found} is given twice"
            raise table.error(table.rows[order[link, k]][0], cause if found >= 0 else "antennas count from 1")
    rows = order if len(counts) > 1 else order[0]
    return Channels(h1[rows], h2[rows])
