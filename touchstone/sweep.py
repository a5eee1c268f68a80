"""The frequency column: its unit, its order and its repeats."""

import numpy as np
import skrf
from numpy.typing import NDArray

from touchstone.errors import Source
from touchstone.options import HERTZ
from touchstone.records import Records

_BEYOND_LIGHT = 1e15  # Hz


def read_sweep(source: Source, records: Records, unit: str) -> tuple[skrf.Frequency, NDArray[np.intp]]:
    """Return the distinct frequencies in rising order, and the record to use for each."""
    hertz = records.values[:, 0] * HERTZ[unit]
    if (bad := ~np.isfinite(hertz) | (hertz < 0)).any():
        at = bad.argmax()
        raise source.error(f"{records.values[at, 0]:g} is not a frequency", records.line(at))
    if unit != "HZ":
        # 2.01 GHz must equal 2010 MHz, which the products miss by a rounding error.
        whole = np.round(hertz)
        hertz = np.where(np.abs(hertz - whole) <= np.spacing(hertz), whole, hertz)
    if hertz.max() >= _BEYOND_LIGHT:
        source.doubt(
            f"the sweep reaches {hertz.max():g} Hz; check the unit on the option line",
            records.line(hertz.argmax()),
        )
    distinct, kept, group = np.unique(hertz, return_index=True, return_inverse=True)
    if len(distinct) < len(hertz):
        _judge_repeats(source, records, hertz, kept[group])
    frequency = skrf.Frequency.from_f(distinct, unit="Hz")
    frequency.unit = unit.lower()
    return frequency, kept


def _judge_repeats(source: Source, records: Records, hertz: NDArray[np.float64], first: NDArray[np.intp]) -> None:
    repeats = np.flatnonzero(first != np.arange(len(first)))
    differing = repeats[(records.values[repeats] != records.values[first[repeats]]).any(axis=1)]
    at = differing[0] if len(differing) else repeats[0]
    repeat = f"{hertz[at]:.12g} Hz repeats line {records.line(first[at])}"
    if len(differing) and 2 * len(repeats) >= len(first):
        raise source.error(
            f"{repeat} with other values, and {len(repeats)} of the {len(first)} points are repeats: "
            "the file holds several sweeps, or a sweep of something other than frequency",
            records.line(at),
        )
    values = "other values" if len(differing) else "the same values"
    source.doubt(
        f"{repeat} with {values}; the first of each frequency is kept and {len(repeats)} dropped",
        records.line(at),
    )
