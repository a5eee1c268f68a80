"""The keys of [link] that describe a channel model, and the channels that they give."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from milac_hw.errors import InputError, located
from milac_hw.files.read.array_files import MOST_VALUES, require_size
from milac_hw.files.read.channels import Channels
from milac_hw.files.read.toml_keys import Count, Degrees, Frequency, Lower, OneOrMore, Pair, Positive, Section, Whole
from milac_hw.link.models import Multipath, band_samples, line_of_sight, rayleigh
from milac_hw.units import parse_quantity

_PATHS, _DELAY_SPREAD = 20, 30e-9
# Exponential delays hold all but 2% of the power within this many spreads.
_SPREADS = 4


def _gain(value: Any) -> float:
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        return 10 ** (min(parse_quantity(value, "dB"), 300) / 10)
    if (gain := parse_quantity(value, "")) < 0:
        raise InputError(f'a power gain is not negative; for decibels write "{gain:g} dB"')
    return gain


def _delay(value: Any) -> float:
    if not 0 <= (seconds := parse_quantity(value, "s")) <= 1e-3:
        raise InputError(f'{seconds:g} s is not plausible; give its unit, as in "30 ns"')
    return seconds


Gain = Annotated[float, BeforeValidator(_gain)]


class ModelKeys(Section):
    model: Annotated[Literal["rayleigh", "line-of-sight", "multipath"], Lower] | None = None
    bandwidth: Frequency | None = None
    antennas: Count | None = None
    gain: Annotated[OneOrMore[Gain], Field(max_length=2)] | None = None
    correlation: Annotated[Literal["none", "antennas"], Lower] = "none"
    direct_gain: Gain | None = None
    seed: Whole | None = None
    draws: Count | None = None
    angles: Pair[Degrees] | None = None
    spacing: Positive = 0.5
    squint: bool = False
    paths: Annotated[Count, Field(le=500)] = _PATHS
    delay_spread: Annotated[float, BeforeValidator(_delay)] = _DELAY_SPREAD
    angle_spread: Annotated[Degrees, Field(ge=0, le=180)] | None = None
    k_factor: Gain = 0.0

    @property
    def is_random(self) -> bool:
        """Whether further links can be drawn."""
        return self.model in ("rayleigh", "multipath")


_EVERY, _RANDOM = {"antennas", "gain", "correlation"}, {"seed", "draws", "direct_gain"}
MODEL_KEYS = {
    "rayleigh": _EVERY | _RANDOM,
    "line-of-sight": _EVERY | {"angles", "spacing", "squint"},
    "multipath": _EVERY | _RANDOM | {"angles", "spacing", "paths", "delay_spread", "angle_spread", "k_factor"},
}


def modelled(keys: ModelKeys, carrier: float, rng: np.random.Generator, links: int) -> Channels:
    """Draw this many links."""
    if keys.antennas is None or keys.gain is None:
        raise InputError('link: a model needs antennas and gain, as in antennas = 16 and gain = "-70 dB"')
    if keys.antennas * links > MOST_VALUES:
        raise InputError(f"link: antennas × draws is past the limit of {MOST_VALUES:,}")
    gains = keys.gain[0], keys.gain[-1]
    if keys.model == "line-of-sight":
        return _line_of_sight(keys, keys.antennas, gains, carrier)
    if keys.model == "multipath":
        return _multipath(keys, keys.antennas, gains, carrier, rng, links)
    h1, h2 = (rayleigh(rng, (links, 1, keys.antennas), gain=gain) for gain in gains)
    return Channels(h1, h2, None if keys.direct_gain is None else rayleigh(rng, (links, 1), gain=keys.direct_gain))


def _line_of_sight(keys: ModelKeys, antennas: int, gains: tuple[float, float], carrier: float) -> Channels:
    if keys.angles is None:
        raise InputError("link.angles: line of sight needs the two users' angles, as in [20, -35]")
    if keys.squint and keys.bandwidth is None:
        raise InputError("link.squint: a beam squints only over a band; give link.bandwidth too")
    frequencies = band_samples(carrier, keys.bandwidth if keys.squint else None, antennas * keys.spacing / carrier)
    require_size("link: the channel", (len(frequencies), antennas))
    h1, h2 = (
        line_of_sight(antennas, angle, gain=gain, spacing=keys.spacing * (frequencies / carrier))[None]
        for angle, gain in zip(keys.angles, gains, strict=True)
    )
    return Channels(h1, h2, None, frequencies)


def _multipath(
    keys: ModelKeys, antennas: int, gains: tuple[float, float], carrier: float, rng: np.random.Generator, links: int
) -> Channels:
    if (keys.angles is None) == bool(keys.k_factor or keys.angle_spread is not None):
        raise InputError("link.angles: in multipath they go with k_factor or angle_spread; give both or neither")
    frequencies = band_samples(
        carrier, keys.bandwidth, _SPREADS * keys.delay_spread + antennas * keys.spacing / carrier
    )
    if links * len(frequencies) * antennas * max(keys.paths, _PATHS) > _PATHS * MOST_VALUES:
        raise InputError(
            f"link: {links:,} draws of {keys.paths} paths to {antennas:,} antennas at {len(frequencies)} frequencies "
            "are past the limit; use fewer"
        )

    def channel(size: int, gain: float, **direction: Any) -> np.ndarray:
        with located("link"):
            paths = Multipath.draw(
                rng, (links,), gain=gain, paths=keys.paths, delay_spread=keys.delay_spread, **direction
            )
        return paths.channel(size, frequencies, carrier=carrier, spacing=keys.spacing)

    h1, h2 = (
        channel(antennas, gain, angle=angle, angle_spread=keys.angle_spread, k_factor=keys.k_factor)
        for gain, angle in zip(gains, keys.angles or (None, None), strict=True)
    )
    return Channels(h1, h2, None if keys.direct_gain is None else channel(1, keys.direct_gain)[..., 0], frequencies)
