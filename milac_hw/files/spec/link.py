"""The [link] section of a spec, as a `Link`."""

import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from milac_hw.arrays import Floats, power
from milac_hw.errors import InputError, InputWarning, located
from milac_hw.files.read.array_files import SUFFIXES
from milac_hw.files.read.channel_networks import is_network, read_channel_network
from milac_hw.files.read.channel_tools import ArraysSection, read_tool_arrays
from milac_hw.files.read.channels import Channels, read_channels
from milac_hw.files.read.opening import Locate
from milac_hw.files.read.tables import complex_number
from milac_hw.files.read.toml_keys import Count, Lower, Number, OneOrMore, Pair, Watts
from milac_hw.files.spec.channel_models import MODEL_KEYS, ModelKeys, modelled
from milac_hw.link.link import Link
from milac_hw.link.models import band_samples, supergain, through_array
from milac_hw.link.radio import Radio
from milac_hw.link.spectrum import Spectrum
from milac_hw.sampled import Sampled
from milac_hw.units import format_quantity

# Past these, channels from a model and from a file are too strong in the array's weak modes to be its own.
_MODEL_SUPERGAIN, _FILE_SUPERGAIN = 2.0, 10.0
# A file's band that is wider than this share of the carrier is more likely a sweep than a signal.
_WIDE = 0.1


def _complex(value: Any) -> list[Any]:
    if isinstance(value, str):
        number = complex_number(value)
        return [number.real, number.imag]
    return value if isinstance(value, list) else [value, 0]


def _pairs(value: Any) -> Any:
    pairs = value if isinstance(value, list) and value and isinstance(value[0], list) else [value]
    if any(isinstance(pair, list) and (0 in pair or pair[:1] == pair[1:]) for pair in pairs):
        raise InputError("give two different users, counted from 1, as in [1, 2]")
    return pairs


class LinkSection(ModelKeys):
    channels: str | None = None
    axes: OneOrMore[Annotated[Literal["link", "frequency", "antenna"], Lower]] | None = None
    arrays: ArraysSection | None = None
    users: Annotated[list[Pair[Count]], BeforeValidator(_pairs)] | None = None
    antenna_ports: OneOrMore[Count] | None = None
    direct: Annotated[Pair[Number], BeforeValidator(_complex)] | None = None
    active_power: Watts
    passive_power: Watts
    noise: Annotated[OneOrMore[Watts], Field(max_length=2)]
    t: Annotated[Number, Field(ge=0, le=1)] | None = None
    leakage: Annotated[Literal["ignore", "count"], Lower] = "ignore"
    distortion: Annotated[Literal["ignore", "count"], Lower] = "ignore"


_KEYS_OF = MODEL_KEYS | {
    "a channel table": set(),
    "a file of h1 and h2": {"axes"},
    "a tool's arrays": {"arrays", "users"},
    "Touchstone files": {"users", "antenna_ports"},
}


def build_link(section: LinkSection, locate: Locate, carrier: float, impedance: float, *, coupled: bool) -> Link:
    """Return the link, with its channels read or drawn. `coupled` says that the spec has [antennas]."""
    if (section.channels is None) == (section.model is None):
        raise InputError('link: give either channels = "a file" or model = "rayleigh", "multipath" or "line-of-sight"')
    if section.bandwidth is not None and not 1e-7 * carrier < section.bandwidth < carrier:
        raise InputError(f'link.bandwidth: {section.bandwidth:g} Hz is not plausible; give its unit, as in "20 MHz"')
    if section.channels is None:
        _require_keys_of(section.model or "", section)
        channels = modelled(section, carrier, np.random.default_rng(section.seed or 0), section.draws or 1)
    else:
        channels = _read(section, locate(section.channels), carrier, impedance, coupled)
    if channels.direct is not None and section.direct is not None:
        raise InputError(f"link.direct: h21 is given twice, here and by {section.channels or 'direct_gain'}")
    with located(section.channels or "link"):
        link = _linked(section, channels, carrier, stacked=len(channels.h1) > 1)
    _note_gain(section, link)
    return link


def behind_array(section: LinkSection, link: Link, carrier: float, antennas: Sampled | None) -> Link:
    """Return a model's link as this array would receive it, if the spec asks; else warn if the two disagree."""
    if antennas is None:
        return link
    if section.correlation == "antennas":
        return _through(link, carrier, antennas)
    excess = supergain(np.stack([h / np.linalg.norm(h) for h in (link.h1, link.h2)]), antennas.at(carrier)[0])
    if excess > (_MODEL_SUPERGAIN if section.model else _FILE_SUPERGAIN):
        capacity = float(np.mean(Radio(link.narrow(), antennas).capacity(carrier)))
        advice = 'set correlation = "antennas"' if section.model else "take the channels through this very array"
        message = (
            f"link: the capacity of {capacity:.1f} bit/s/Hz rests on channels that this array could hardly have: their "
            f"power in modes that it barely radiates adds {10 * np.log10(excess):.0f} dB to each user's gain; {advice}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return link


def fresh_links(section: LinkSection, carrier: float, count: int, seed: int, antennas: Sampled | None = None) -> Link:
    """Draw a stack of `count` links from the section's model, independent of its own links for every seed."""
    if not section.is_random:
        raise InputError('link: fresh links need model = "rayleigh" or "multipath"')
    channels = modelled(section, carrier, np.random.default_rng([seed, 1]), count)
    link = _linked(section, channels, carrier, stacked=True)
    return _through(link, carrier, antennas) if antennas and section.correlation == "antennas" else link


def _require_keys_of(source: str, section: LinkSection) -> None:
    if stray := (section.model_fields_set & set().union(*_KEYS_OF.values())) - _KEYS_OF[source]:
        advice = "; name the tool's layout under [link.arrays]" * (stray == {"users"} and "h1" in source)
        raise InputError(f"link.{min(stray)}: this key has no meaning with {source}{advice}")


def _read(section: LinkSection, path: Path, carrier: float, impedance: float, coupled: bool) -> Channels:
    if is_network(path) or section.antenna_ports is not None:
        _require_keys_of("Touchstone files", section)
        if section.users is None:
            raise InputError("link.users: give the ports of users 1 and 2 in the Touchstone files, as in [5, 6]")
        return read_channel_network(path, section.users, section.antenna_ports, carrier, impedance, coupled=coupled)
    if section.arrays is not None:
        _require_keys_of("a tool's arrays", section)
        if section.users is None:
            raise InputError("link.users: pick users 1 and 2 among the file's, counted from 1, as in [1, 2]")
        direct = any(section.direct or ())
        return read_tool_arrays(path, section.arrays, section.users, carrier, section.bandwidth, direct=direct)
    _require_keys_of("a file of h1 and h2" if path.suffix.lower() in SUFFIXES else "a channel table", section)
    if section.axes and len(set(section.axes)) < len(section.axes):
        raise InputError("link.axes: name each axis once")
    return read_channels(path, section.axes)


def _linked(section: LinkSection, channels: Channels, carrier: float, *, stacked: bool) -> Link:
    h1, h2, frequencies = channels.h1, channels.h2, channels.frequencies
    direct = np.full(h1.shape[:2], complex(*(section.direct or (0, 0)))) if channels.direct is None else channels.direct
    for name, h in (("h1", h1), ("h2", h2)):
        for faults, cause in (
            (~np.isfinite(h), "is NaN or infinite at antenna {antenna}{place}"),
            (~h.any(axis=-1, keepdims=True), "is zero at every antenna{place}, so there is no link to that user"),
        ):
            if faults.any():
                k, point, antenna = np.unravel_index(faults.argmax(), faults.shape)
                place = f" in link {k + 1} of {len(h)}" * stacked
                place += "" if frequencies is None else f" at {format_quantity(frequencies[point], 'Hz', 9)}"
                raise InputError(f"{name} " + cause.format(antenna=antenna + 1, place=place))
    if not stacked:
        h1, h2, direct = h1[0], h2[0], direct[0]
    link = Link(
        h1[..., 0, :],
        h2[..., 0, :],
        direct=direct[..., 0],
        active_power=section.active_power,
        passive_power=section.passive_power,
        noise=(section.noise[0], section.noise[-1]),
        bandwidth=section.bandwidth,
    )
    if frequencies is None:
        return link
    order = np.argsort(frequencies)
    _require_cover(section, frequencies[order], carrier)
    if len(order) == 1:
        return link
    spectrum = Spectrum(frequencies[order], h1[..., order, :], h2[..., order, :], direct[..., order])
    return link.with_spectrum(spectrum, carrier)


def _require_cover(section: LinkSection, frequencies: Floats, carrier: float) -> None:
    """Refuse frequencies that leave out the carrier or the band, and warn of a band that may not be the signals'."""
    low, high, steps = frequencies[0], frequencies[-1], np.diff(frequencies)
    span = " to ".join(dict.fromkeys(format_quantity(f, "Hz", 7) for f in (low, high)))
    if (steps == 0).any():
        raise InputError(f"the frequency {format_quantity(frequencies[steps.argmin()], 'Hz', 9)} is given twice")
    if low <= 0 or high < carrier / 100:
        raise InputError(f"its frequencies are {span}; give them in hertz, and not as offsets from the carrier")
    # Each sample stands for one step, and an even grid around a carrier ends a whole step short.
    slack = np.array([steps[0], steps[-1]]) * 1.001 if steps.size else np.full(2, 1e-3 * carrier)
    half = (section.bandwidth or 0) / 2 if steps.size else 0
    middle = format_quantity((low + high) / 2, "Hz", 7)
    centre = f'to centre the band, set frequency = "{middle}"'
    if section.arrays is not None:
        centre = f"this grid is not centred on the carrier: {centre}, and give the tool's own as link.arrays.carrier"
    off_centre = steps.size and abs(low + high - 2 * carrier) > max(2 * slack.max(), 0.2 * (high - low))
    if carrier - half < low - slack[0] or carrier + half > high + slack[1]:
        wanted = " to ".join(dict.fromkeys(format_quantity(f, "Hz", 7) for f in (carrier - half, carrier + half)))
        raise InputError(
            f"the channels are known at {span}, which does not cover {wanted}" + f"; {centre}" * bool(off_centre)
        )
    if section.bandwidth is None and (off_centre or high - low > _WIDE * carrier):
        advice = centre if off_centre else "if the signals are narrower, set link.bandwidth"
        message = f"{section.channels}: rates are means over all of its {span}; {advice}"
        warnings.warn(message, InputWarning, stacklevel=2)


def _note_gain(section: LinkSection, link: Link) -> None:
    gains = {"h1": power(link.h1).sum(axis=-1), "h2": power(link.h2).sum(axis=-1), "h21": power(link.direct)}
    name = max(gains, key=lambda key: gains[key].max())
    if gains[name].max() > 1:
        advice = 'a loss is a negative gain, as in "-60 dB"' if section.model else "give true, unnormalised amplitudes"
        source = "link.direct" if name == "h21" and section.direct else section.channels or "link"
        message = (
            f"{source}: {name} has a power gain of {10 * np.log10(gains[name].max()):+.1f} dB, but "
            f"channels are passive and stay under 0 dB, so these rates are not physical; {advice}"
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def _through(link: Link, carrier: float, antennas: Sampled) -> Link:
    """Pass both channels through the array, at each frequency of the band."""
    if not link.has_band:
        h1, h2 = (through_array(h[..., None, :], antennas.at(carrier))[..., 0, :] for h in (link.h1, link.h2))
        return link.with_channels(h1, h2, link.direct)
    points = band_samples(carrier, link.bandwidth, 0) if link.spectrum is None else link.spectrum.frequencies
    flat = link.h1[..., None, :], link.h2[..., None, :], link.direct[..., None].repeat(len(points), axis=-1)
    h1, h2, direct = flat if link.spectrum is None else link.spectrum.at(points)
    array = antennas.at(points)
    return link.with_spectrum(Spectrum(points, through_array(h1, array), through_array(h2, array), direct), carrier)
