"""Channel files in our own layout: a table, or the arrays h1, h2 and h21."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError, InputWarning, located, some
from milac_hw.files.read.array_files import SUFFIXES, ArrayFile
from milac_hw.files.read.tables import Table, complex_number, read_table, real, whole
from milac_hw.units import format_quantity

AXES = ("link", "frequency", "antenna")
DIRECT = ("h21", "direct", "h12", "hd", "h_d", "h_direct")
FREQUENCIES = ("frequencies", "frequency", "freqs", "freq")
CARRIER = ("carrier", "carrier_frequency", "center_frequency", "fc")
FREQUENCY_HEADING = "f|freq(?:uency|uencies)?"


def complex_headings(name: str, pattern: str) -> dict[str, str]:
    """Return the headings under which a table may give one complex value: whole, in parts, or in dB and degrees."""
    parts = {"re": "re|real", "im": "im|imag|imaginary", "db": "(?:mag(?:nitude)?)?db", "phase": "phase|angle"}
    return {name: pattern} | {f"{name}_{k}": f"(?:{pattern})(?:{p})|(?:{p})(?:{pattern})" for k, p in parts.items()}


_HEADINGS = {
    "antenna": "ant(?:enna)?(?:no|number|index)?|element|index",
    "link": "link|draw|state",
    "frequency": FREQUENCY_HEADING,
    **complex_headings("h1", "h1"),
    **complex_headings("h2", "h2"),
    **complex_headings("h21", "h21|h12|hd|h?direct"),
}


@dataclass(frozen=True, eq=False)
class Channels:
    """K links at F frequencies: h1 and h2, (K, F, N), and h21, (K, F), if it is known.

    Without `frequencies`, F is 1 and the channels are flat.
    """

    h1: Complexes
    h2: Complexes
    direct: Complexes | None = None
    frequencies: Floats | None = None


def read_channels(path: Path, axes: Sequence[str] | None = None) -> Channels:
    """Read a table or a file of arrays. `axes` names the arrays' axes, where they are not in our order."""
    if path.suffix.lower() not in SUFFIXES:
        layouts = ["h1_re", "h1_im", "h2_re", "h2_im"], ["h1", "h2"], ["h1_db", "h1_phase", "h2_db", "h2_phase"]
        return _from_table(read_table(path, _HEADINGS, *layouts, ignored="h(?:1|2|21)error"))
    file = ArrayFile(path)
    with located(path):
        return _from_arrays(file, axes)


def complex_column(table: Table, name: str) -> Complexes | None:
    """Read the complex value whose headings `complex_headings` gave, if the table has it."""
    given = [k for k in (name, *(f"{name}_{part}" for part in ("re", "im", "db", "phase"))) if k in table.columns]
    headings = " and ".join(repr(table.header[table.columns[k]]) for k in given)
    if {f"{name}_re", f"{name}_im"} <= set(given):
        if len(given) > 2:
            message = f"{table.path}: of {headings}, only the real and imaginary parts are read"
            warnings.warn(message, InputWarning, stacklevel=2)
        return np.array(table.column(f"{name}_re", real)) + 1j * np.array(table.column(f"{name}_im", real))
    if given == [f"{name}_db", f"{name}_phase"]:
        if not re.search("deg|rad|°", table.header[table.columns[given[1]]], re.IGNORECASE):
            raise InputError(f"{table.path}: {headings}: give the phase's unit, as in '{name}_phase (deg)'")
        return from_decibels(table, given[0]) * np.exp(1j * np.radians(table.quantities(given[1], "deg")))
    if given == [name]:
        return np.array(table.column(name, complex_number))
    if given:
        raise InputError(f"{table.path}: {name} is not whole in {headings}; give the columns {name}_re and {name}_im")
    return None


def from_decibels(table: Table, name: str) -> Floats:
    """Read a column of gains in dB as amplitudes."""
    return 10 ** (np.minimum(table.column(name, real), 1000) / 20)


def file_frequencies(file: ArrayFile) -> Floats | None:
    """Return the file's list of frequencies, as it stands."""
    values = file.optional(*FREQUENCIES)
    if values is not None and (values.squeeze().ndim > 1 or values.dtype.kind == "c" or not np.isfinite(values).all()):
        raise InputError("frequencies must be one list of finite real numbers, in hertz")
    return None if values is None else values.astype(float).ravel()


def file_carrier(file: ArrayFile, *names: str) -> float | None:
    """Return the carrier frequency that the file states."""
    values = file.optional(*CARRIER, *names)
    if values is not None and (values.size != 1 or values.dtype.kind == "c" or not 1e4 < values.item() < 1e14):
        raise InputError("the carrier must be one frequency, in hertz")
    return None if values is None else float(values.item())


def direct_for(values: NDArray[Any] | None, links: int, points: int) -> Complexes | None:
    """Return h21 as (K, F), from one value, one for each link, one for each frequency, or both."""
    if values is None:
        return None
    if values.size > 1 and values.squeeze().shape != tuple(n for n in (links, points) if n > 1):
        raise InputError(
            f"h21 has the shape {values.shape}, but h1 and h2 are read as {links} link(s) at {points} frequency(ies); "
            "give one value, or one for each"
        )
    return np.broadcast_to(values.reshape((links, points) if values.size > 1 else ()), (links, points)).astype(complex)


def _from_arrays(file: ArrayFile, axes: Sequence[str] | None) -> Channels:
    advice = "; expected h1, h2 and optionally h21, or name the tool's layout under [link.arrays]"
    first, second = (file.required(name, advice=advice) for name in ("h1", "h2"))
    frequencies, carrier = file_frequencies(file), file_carrier(file)
    if frequencies is not None and carrier is not None and frequencies.max() < carrier / 2:
        frequencies = frequencies + carrier
    points = 1 if frequencies is None else len(frequencies)
    if axes is None:
        axes = _own_axes(first.shape, second.shape, points, numpy=file.path.suffix.lower() == ".npz")
    h1, h2 = _in_order("h1", first, axes), _in_order("h2", second, axes)
    if h1.shape != h2.shape:
        raise InputError(f"h1 and h2 have unequal lengths: shapes {first.shape} and {second.shape}")
    if h1.shape[1] != points:
        listed = "no variable named frequencies" if frequencies is None else f"{points} frequencies"
        raise InputError(
            f"the file has {listed}, but h1, of shape {first.shape}, is read as {h1.shape[1]} frequency(ies) of "
            f'{h1.shape[2]} antennas; for axes in another order, name them, as in axes = ["antenna", "frequency"]'
        )
    direct = file.optional(*DIRECT)
    if direct is not None and direct.squeeze().ndim == 2 and {"link", "frequency"} <= set(axes):
        direct = direct.squeeze().T if axes.index("frequency") < axes.index("link") else direct
    known = {"h1", "h2", *DIRECT, *FREQUENCIES, *CARRIER}
    if unread := [n for n in file.names if n.lower() not in known and re.match(r"(?i)[hf](?![a-z]{2})|freq|direct", n)]:
        message = f"{file.path}: nothing is read from {some(unread)}; the names known are h1, h2, h21 and frequencies"
        warnings.warn(message, InputWarning, stacklevel=2)
    return Channels(h1, h2, direct_for(direct, len(h1), points), frequencies)


def _own_axes(first: tuple[int, ...], second: tuple[int, ...], points: int, *, numpy: bool) -> Sequence[str]:
    """Return the axes of arrays in our own order, and refuse any whose order would be a guess."""
    usual = [name for name in AXES if name != "frequency" or points > 1]
    if points > 1 and first == second == (points, 1):
        return usual[1:]
    long = max(sum(n > 1 for n in shape) for shape in (first, second))
    if long <= 1:
        return ["frequency" if points > 1 and np.prod(first) == points else "antenna"]
    # NumPy's batches of column vectors end in an axis of 1, which MATLAB's arrays never do.
    if long <= len(usual) and (len(first) == len(second) == long or (numpy and first[-1] == second[-1] == 1)):
        return usual[-long:]
    raise InputError(
        f"h1 has the shape {first} and h2 {second}, which does not say where the antennas are; name the axes "
        'that are longer than 1 under [link], in their order, as in axes = ["antenna", "link"]'
    )


def _in_order(name: str, values: NDArray[Any], axes: Sequence[str]) -> Complexes:
    named = values if values.ndim == len(axes) else np.atleast_1d(values.squeeze())
    if named.ndim != len(axes):
        raise InputError(f"{name} has the shape {values.shape}, which the axes {', '.join(axes)} do not describe")
    labels = [*axes, *(axis for axis in AXES if axis not in axes)]
    return named.reshape(named.shape + (1,) * (3 - named.ndim)).transpose(*map(labels.index, AXES)).astype(complex)


def _from_table(table: Table) -> Channels:
    h1, h2, direct = (complex_column(table, name) for name in ("h1", "h2", "h21"))
    assert h1 is not None and h2 is not None
    zeros = np.zeros(len(h1), dtype=int)
    links = np.array(table.column("link", whole)) if "link" in table.columns else zeros
    hertz = table.quantities("frequency", "Hz") if "frequency" in table.columns else zeros
    (numbers, link), (frequencies, point) = (np.unique(column, return_inverse=True) for column in (links, hertz))
    group = link * len(frequencies) + point
    groups, counts = np.unique(group, return_counts=True)

    def place(k: int) -> str:
        number, frequency = numbers[k // len(frequencies)], format_quantity(frequencies[k % len(frequencies)], "Hz", 9)
        return " at ".join([f"link {number}"] * (links is not zeros) + [frequency] * (hertz is not zeros))

    if len(groups) < len(numbers) * len(frequencies):
        absent = int(np.argmax(np.append(groups, -1) != np.arange(len(groups) + 1)))
        raise InputError(f"{table.path}: there are no rows for {place(absent)}; every link needs the same frequencies")
    if (odd := np.flatnonzero(counts != counts[0])).size:
        lengths = some(f"{place(k)} has {counts[k]}" for k in (0, *odd[:5]))
        raise InputError(f"{table.path}: the rows give unequal numbers of antennas: {lengths}")
    rows = _antenna_order(table, group, len(groups))
    if direct is not None and (differs := np.argwhere(direct[rows] != direct[rows[:, :1]])).size:
        cause = "h21 joins the two users, so it must be the same in the rows of all antennas"
        raise table.error(table.rows[rows[tuple(differs[0])]][0], cause)
    rows = rows.reshape(len(numbers), len(frequencies), -1)
    return Channels(
        h1[rows], h2[rows], None if direct is None else direct[rows[..., 0]], None if hertz is zeros else frequencies
    )


def _antenna_order(table: Table, group: NDArray[Any], groups: int) -> NDArray[Any]:
    """Return the row of each antenna in each group of rows, (groups, N)."""
    if "antenna" not in table.columns:
        return np.argsort(group, kind="stable").reshape(groups, -1)
    antennas = np.array(table.column("antenna", partial(whole, small=True)))
    order = np.lexsort((antennas, group)).reshape(groups, -1)
    numbers = antennas[order]
    expected = np.arange(order.shape[1]) + (numbers.min() != 0)
    if (wrong := np.argwhere(numbers != expected)).size:
        k, n = wrong[0]
        found = numbers[k, n]
        cause = f"antenna {expected[n]} is missing" if found > expected[n] else f"antenna {found} is given twice"
        raise table.error(table.rows[order[k, n]][0], cause if found >= 0 else "antennas count from 1")
    return order
