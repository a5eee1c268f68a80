"""Channels in the arrays of Sionna, DeepMIMO and QuaDRiGa, as the spec's [link.arrays] describes them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from milac_hw.arrays import Floats
from milac_hw.errors import InputError, InputWarning, located
from milac_hw.files.read.array_files import SUFFIXES, ArrayFile, require_size
from milac_hw.files.read.channels import DIRECT, Channels, direct_for, file_carrier, file_frequencies
from milac_hw.files.read.toml_keys import Count, Frequency, Lower, Section
from milac_hw.link.models import band_samples


@dataclass(frozen=True)
class _Layout:
    """The axes of a tool's gains, in a downlink, and of its delays, with the variables' usual names.

    A layout without a `user` axis has one variable for each user, whose number ends its name or fills its {}.
    """

    axes: str
    names: tuple[str, ...]
    keys: str
    delay_axes: tuple[str, ...] = ()
    delay_names: tuple[str, ...] = ()


_SIONNA, _PAIR = "user user_antenna station antenna", "user_antenna antenna"
_LAYOUTS = {
    "sionna-cfr": _Layout(f"{_SIONNA} snapshot frequency", ("cfr", "h_freq", "h"), "station absolute_delays"),
    "sionna-cir": _Layout(
        f"{_SIONNA} path snapshot", ("a",), "station delays", ("user station path", f"{_SIONNA} path"), ("tau",)
    ),
    "deepmimo": _Layout(f"user {_PAIR} frequency snapshot", ("channel", "channels", "ch", "h"), "span subcarriers"),
    "deepmimo-paths": _Layout(
        f"user {_PAIR} path snapshot", ("channel", "channels", "ch", "h"), "delays", ("user path",), ("delay", "toa")
    ),
    "quadriga-fr": _Layout(f"{_PAIR} frequency snapshot", ("fr", "h"), "span absolute_delays"),
    "quadriga-lib-fr": _Layout(f"{_PAIR} frequency snapshot", ("fr", "h"), "span absolute_delays"),
    "quadriga-coeff": _Layout(
        f"{_PAIR} path snapshot",
        ("coeff", "channel_{:05}_Coeffs"),
        "delays",
        ("path snapshot", f"{_PAIR} path snapshot"),
        ("delay", "channel_{:05}_Delays"),
    ),
}
_UPLINK = {"user": "station", "station": "user", "antenna": "user_antenna", "user_antenna": "antenna"}


class ArraysSection(Section):
    layout: Annotated[str, Lower]
    variable: str | None = None
    delays: str | None = None
    array_side: Annotated[Literal["tx", "rx"], Lower] = "tx"
    station: Count | None = None
    user_antenna: Count | None = None
    snapshot: Count | Literal["all"] | None = None
    carrier: Frequency | None = None
    span: Frequency | None = None
    subcarriers: Count | None = None
    absolute_delays: bool = False


def read_tool_arrays(
    path: Path,
    keys: ArraysSection,
    users: Sequence[Sequence[int]],
    frequency: float,
    bandwidth: float | None,
    *,
    direct: bool,
) -> Channels:
    """Read one link for each pair of `users`. Paths are summed over `bandwidth` around the design `frequency`.

    `direct` says that the spec gives h21.
    """
    if keys.layout not in _LAYOUTS:
        raise InputError(f"link.arrays.layout: '{keys.layout}' is not one of {', '.join(_LAYOUTS)}")
    layout = _LAYOUTS[keys.layout]
    optional = {key for other in _LAYOUTS.values() for key in other.keys.split()}
    if stray := (keys.model_fields_set & optional) - set(layout.keys.split()):
        raise InputError(f"link.arrays.{min(stray)}: this key has no meaning with the layout '{keys.layout}'")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: [link.arrays] describes a .npz, .npy or .mat file")
    file, numbers = ArrayFile(path), [user for pair in users for user in pair]
    with located(path):
        stated = file_carrier(file, f"channel_{numbers[0]:05}_CenterFrequency")
        if stated and keys.carrier and abs(keys.carrier / stated - 1) > 1e-6:
            raise InputError(f"its carrier is {stated:g} Hz, but link.arrays.carrier says {keys.carrier:g} Hz")
        carrier = keys.carrier or stated or frequency
        names = (keys.variable,) if keys.variable else tuple(file.names) if path.suffix == ".npy" else layout.names
        gains = _of_users(file, keys, names, (layout.axes,), numbers, "variable")
        frequencies: Floats | None
        if layout.delay_axes:
            if abs(frequency / carrier - 1) > 0.1:
                raise InputError(f"its paths hold near {carrier:g} Hz, not at the design frequency, {frequency:g} Hz")
            names = (keys.delays,) if keys.delays else layout.delay_names
            delays = _of_users(file, keys, names, layout.delay_axes, numbers, "delays")
            paths = [_present(a, tau, user) for a, tau, user in zip(gains, delays, numbers, strict=True)]
            frequencies = band_samples(frequency, bandwidth, max(tau.max() for _, tau in paths))
            require_size("the channel", (len(users) * len(gains[0]), len(frequencies), gains[0].shape[-1]))
            gains = [_response(a, tau, frequencies - carrier) for a, tau in paths]
            relative = any(tau[a != 0].min() == 0 for a, tau in paths)
            frequencies = None if bandwidth is None else frequencies
        else:
            frequencies = carrier + _offsets(file, keys, gains[0].shape[1], carrier)
            # DeepMIMO divides every amplitude by the root of the total count of subcarriers.
            gains = [h * np.sqrt(keys.subcarriers or 1) for h in gains]
            relative = keys.layout != "deepmimo" and not keys.absolute_delays
        if len({h.shape for h in gains}) > 1:
            raise InputError("the users' arrays differ in their numbers of snapshots, frequencies or antennas")
        h1, h2 = np.concatenate(gains[::2]), np.concatenate(gains[1::2])
        h21 = direct_for(file.optional(*DIRECT), *h1.shape[:2])
    if relative and (direct or h21 is not None):
        setting = "normalize_delays=False" if "sionna" in keys.layout else "use_absolute_delays"
        cause = "each user's first path has a delay of 0" if layout.delay_axes else "the delays may be normalised"
        _warn(
            path,
            f"{cause}, which turns each user's channel by its own phase, so that h21 adds wrongly to the reflected "
            f"path; save the channels with {setting}" + ", and set absolute_delays = true" * (not layout.delay_axes),
        )
    return Channels(h1, h2, h21, frequencies)


def _warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", InputWarning, stacklevel=3)


def _of_users(
    file: ArrayFile, keys: ArraysSection, names: Sequence[str], forms: Sequence[str], users: list[int], key: str
) -> list[NDArray[Any]]:
    """Return each user's part of a variable, as (snapshots, frequencies or paths, antennas)."""
    advice = f"; give its name as link.arrays.{key}"
    if "user" in forms[0].split():
        values = file.required(*names, advice=advice)
        return [_picked(values, forms, keys, user) for user in users]
    spellings = [[n.format(u) if n.count("{") == 1 and "{:05}" in n else f"{n}{u}" for n in names] for u in users]
    return [
        _picked(file.required(*each, advice=f"{advice}, less the user's number"), forms, keys, 1) for each in spellings
    ]


def _picked(values: NDArray[Any], forms: Sequence[str], keys: ArraysSection, user: int) -> NDArray[Any]:
    shape = values.shape
    axes = next((form.split() for form in forms if values.ndim <= len(form.split())), forms[-1].split())
    if values.ndim == len(axes) + 1 and len(values) == 2 and "station" in axes and values.dtype.kind == "f":
        values = values[0] + 1j * values[1]  # Sionna's default output is the pair (real, imaginary).
    described = f"an array of shape {shape} is read as {keys.layout}'s [{', '.join(axes)}]"
    if keys.array_side == "rx":
        swaps = _UPLINK if "station" in axes else {k: v for k, v in _UPLINK.items() if "antenna" in k}
        axes = [swaps.get(axis, axis) for axis in axes]
        described = f"an array of shape {shape} is read as [{', '.join(axes)}]"
    # MATLAB drops last axes of length 1, and DeepMIMO has no axis for a single time.
    if not len(axes) - 2 <= values.ndim <= len(axes):
        raise InputError(f"{described}, but it has {values.ndim} axes; save it as the tool gives it, unsqueezed")
    values = values.reshape(values.shape + (1,) * (len(axes) - values.ndim))
    picks = {"user": user, "station": keys.station, "user_antenna": keys.user_antenna, "snapshot": keys.snapshot}
    index: list[slice] = []
    for axis, length in zip(axes, map(int, values.shape), strict=True):
        pick = picks.get(axis, "all")
        if pick is None and length > 1:
            side = ', or set array_side = "rx" if the array receives' * (axis != "snapshot" and keys.array_side == "tx")
            raise InputError(f"{described}: pick one of the {length} with link.arrays.{axis}{side}")
        if isinstance(pick, int) and pick > length:
            raise InputError(f"{described}: there is no {axis} {pick}, as they count from 1 to {length}")
        index.append(slice(pick - 1, pick) if isinstance(pick, int) else slice(None))
    kept = [
        [k for k, axis in enumerate(axes) if axis in group]
        for group in (["snapshot"], ["frequency", "path"], ["antenna"])
    ]
    values = values[tuple(index)]
    lengths = [values.shape[k[0]] if k else 1 for k in kept]
    order = [k[0] for k in kept if k]
    return np.moveaxis(values, order, range(len(order))).reshape(lengths)


def _present(gains: NDArray[Any], delays: NDArray[Any], user: int) -> tuple[NDArray[Any], Floats]:
    """Return one user's gains and delays in one shape, with zeros for the paths that the tool marks as absent."""
    if delays.dtype.kind == "c" or any(
        d not in (1, g) for d, g in zip(delays.shape[::2], gains.shape[::2], strict=True)
    ):
        raise InputError(
            f"the delays of user {user} are not real, or not of the same snapshots and antennas as the gains"
        )
    # DeepMIMO keeps the delays of all paths, but the gains of only the first `num_paths`.
    if delays.shape[1] < gains.shape[1]:
        raise InputError(f"user {user} has {gains.shape[1]} paths, but {delays.shape[1]} delays")
    delays = np.broadcast_to(delays[:, : gains.shape[1]], gains.shape).astype(float)
    present = (delays >= 0) & (gains != 0)
    if not present.any():
        raise InputError(f"user {user} has no path to the array; pick another")
    if delays[present].max() > 1:
        raise InputError(f"user {user} has a delay of {delays[present].max():g}; delays are in seconds")
    return np.where(present, gains, 0), np.where(present, delays, 0)


def _response(gains: NDArray[Any], delays: Floats, offsets: Floats) -> NDArray[Any]:
    """Return H(f) = Σ a·exp(−j2πfτ), (snapshots, F, N), where f is the offset from the carrier."""
    return np.stack([np.sum(gains * np.exp(-2j * np.pi * f * delays), axis=1) for f in offsets], axis=1)


def _offsets(file: ArrayFile, keys: ArraysSection, count: int, carrier: float) -> Floats:
    """Return each subcarrier's offset from the carrier."""
    if keys.layout == "deepmimo" and keys.subcarriers is None:
        raise InputError(
            "DeepMIMO divides its gains by √(the total of subcarriers); to undo that, give the total as "
            "link.arrays.subcarriers (its default is 512), and its bandwidth as span (its default is 10 MHz)"
        )
    offsets = file_frequencies(file)
    if offsets is not None and offsets.min() > carrier / 2:
        if keys.layout == "sionna-cfr":
            _warn(file.path, "its frequencies are absolute; the channels are right only if cfr was given offsets")
        offsets = offsets - carrier
    elif offsets is None and keys.layout == "sionna-cfr":
        raise InputError("save the offsets that cfr was given beside it, as the variable frequencies")
    elif offsets is None:
        offsets = _grid(file, keys, count)
    if len(offsets) != count:
        raise InputError(f"it lists {len(offsets)} frequencies, but the gains have {count}")
    return offsets


def _grid(file: ArrayFile, keys: ArraysSection, count: int) -> Floats:
    """Return the tool's own grid, which starts at the carrier and only goes up."""
    if keys.span is None:
        raise InputError("give the bandwidth that the tool was asked for, as link.arrays.span")
    if keys.subcarriers is None:
        return np.linspace(0, keys.span, count, endpoint=keys.layout == "quadriga-lib-fr")
    selected = file.optional("selected_subcarriers")
    if selected is None and count not in (1, keys.subcarriers):
        raise InputError(
            f"it has {count} of the {keys.subcarriers} subcarriers; save their numbers as selected_subcarriers"
        )
    if selected is None and count < keys.subcarriers:
        _warn(file.path, "it has one subcarrier, taken as number 0, DeepMIMO's default; so the channels are flat")
    return (np.arange(count) if selected is None else selected.real.ravel()) * (keys.span / keys.subcarriers)
