"""The [link] section of a spec, as a `Link`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from milac_hw.errors import InputError, located
from milac_hw.files.read.channels import MOST_VALUES, Channels, read_channels
from milac_hw.files.read.opening import Locate
from milac_hw.files.read.tables import complex_number
from milac_hw.files.read.toml_keys import (
    Count,
    Degrees,
    Lower,
    Number,
    OneOrMore,
    Pair,
    Positive,
    Section,
    Watts,
    Whole,
)
from milac_hw.link.link import Link
from milac_hw.link.models import line_of_sight, rayleigh
from milac_hw.units import parse_quantity


def _complex(value: Any) -> list[Any]:
    if isinstance(value, str):
        number = complex_number(value)
        return [number.real, number.imag]
    return value if isinstance(value, list) else [value, 0]


def _gain(value: Any) -> float:
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        return 10 ** (min(parse_quantity(value, "dB"), 300) / 10)
    if (gain := parse_quantity(value, "")) < 0:
        raise InputError(f'a power gain is not negative; for decibels write "{gain:g} dB"')
    return gain


Gain = Annotated[float, BeforeValidator(_gain)]


class LinkSection(Section):
    channels: str | None = None
    model: Annotated[Literal["rayleigh", "line-of-sight"], Lower] | None = None
    antennas: Count | None = None
    gain: Annotated[OneOrMore[Gain], Field(max_length=2)] | None = None
    direct_gain: Gain | None = None
    seed: Whole | None = None
    draws: Count | None = None
    angles: Pair[Degrees] | None = None
    spacing: Positive | None = None
    direct: Annotated[Pair[Number], BeforeValidator(_complex)] | None = None
    active_power: Watts
    passive_power: Watts
    noise: Annotated[OneOrMore[Watts], Field(max_length=2)]
    t: Annotated[Number, Field(ge=0, le=1)] | None = None
    leakage: Annotated[Literal["ignore", "count"], Lower] = "ignore"
    distortion: Annotated[Literal["ignore", "count"], Lower] = "ignore"


_KEYS_OF = {
    "rayleigh": {"antennas", "gain", "seed", "draws", "direct_gain"},
    "line-of-sight": {"antennas", "gain", "angles", "spacing"},
}


def build_link(section: LinkSection, locate: Locate) -> Link:
    """Return the link, with its channels read or drawn."""
    if (section.channels is None) == (section.model is None):
        raise InputError('link: give either channels = "a file" or model = "rayleigh" or "line-of-sight"')
    stray = (section.model_fields_set & set().union(*_KEYS_OF.values())) - _KEYS_OF.get(section.model or "", set())
    if stray:
        raise InputError(f"link.{min(stray)}: this key has no meaning with {section.model or 'a channel file'}")
    place = "link" if section.channels is None else locate(section.channels)
    channels = read_channels(place) if isinstance(place, Path) else _modelled(section)
    if channels.direct is not None and section.direct is not None:
        raise InputError(f"link.direct: h21 is given twice, here and by {section.channels or 'direct_gain'}")
    with located(place):
        return Link(
            channels.h1,
            channels.h2,
            direct=complex(*(section.direct or (0, 0))) if channels.direct is None else channels.direct,
            active_power=section.active_power,
            passive_power=section.passive_power,
            noise=(section.noise[0], section.noise[-1]),
        )


def _modelled(section: LinkSection) -> Channels:
    if section.antennas is None or section.gain is None:
        raise InputError('link: a model needs antennas and gain, as in antennas = 16 and gain = "-70 dB"')
    if section.antennas * (section.draws or 1) > MOST_VALUES:
        raise InputError(f"link: antennas × draws is past the limit of {MOST_VALUES:,}")
    gains = section.gain[0], section.gain[-1]
    if section.model == "line-of-sight":
        if section.angles is None:
            raise InputError("link.angles: line of sight needs the two users' angles, as in [20, -35]")
        pairs = zip(section.angles, gains, strict=True)
        return Channels(*(line_of_sight(section.antennas, a, gain=g, spacing=section.spacing or 0.5) for a, g in pairs))
    rng, stack = np.random.default_rng(section.seed or 0), (section.draws,) if (section.draws or 1) > 1 else ()
    h1, h2 = (rayleigh(rng, (*stack, section.antennas), gain=gain) for gain in gains)  # type: ignore[arg-type]
    direct = None if section.direct_gain is None else rayleigh(rng, stack, gain=section.direct_gain)  # type: ignore[arg-type]
    return Channels(h1, h2, direct)
