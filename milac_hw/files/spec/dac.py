"""The [dac] section of a spec."""

from dataclasses import replace

from milac_hw.errors import InputError
from milac_hw.files.read.catalogue import find_part
from milac_hw.files.read.opening import Locate
from milac_hw.files.read.toml_keys import (
    Count,
    Pair,
    Section,
    Volts,
)
from milac_hw.parts.dac import Dac

DEFAULT_DAC = "DAC81416"


class DacSection(Section):
    part: str | None = None
    span: Pair[Volts] | None = None
    bits: Count | None = None
    channels: Count | None = None
    wiring: str | None = None


def build_dac(section: DacSection, locate: Locate, frequency: float) -> Dac:
    """Return the DAC that the section names or describes."""
    span = None if section.span is None else (section.span[0], section.span[1])
    if section.bits is not None or section.channels is not None:
        if section.part is not None or section.bits is None or span is None:
            raise InputError("give a part, or for a DAC of your own give bits and span (and channels)")
        return Dac(
            name=f"{section.bits}-bit DAC", bits=section.bits, channels=section.channels or 1, spans=(span,), span=span
        )
    dac = find_part(section.part or DEFAULT_DAC, locate, frequency)
    if not isinstance(dac, Dac):
        raise InputError(f"{dac.name} is not a DAC")
    return dac if span is None else replace(dac, span=span)
