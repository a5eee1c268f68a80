"""The keys of a spec file. `docs/spec.md` says what each means."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from milac_hw.designer.spec import MOST_POINTS
from milac_hw.errors import InputError
from milac_hw.files.sections import (
    Count,
    Decibels,
    Degrees,
    Farads,
    Henries,
    Hertz,
    Lower,
    Metres,
    Number,
    Ohms,
    OneOrMore,
    Pair,
    Positive,
    Section,
    Upper,
    Volts,
    Watts,
    Whole,
)
from milac_hw.files.tables import complex_number
from milac_hw.units import parse_quantity

SPEC_FORMAT = 1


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
Frequency = Annotated[Hertz, Field(le=1e14)]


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


class BoardSection(Section):
    topology: str = "tree:4"
    layout: str | None = None
    layout_map: str | None = None


class AntennasSection(Section):
    touchstone: str


class Placed(Section):
    """Names one cell, by its number or by its ports."""

    cell: Count | None = None
    ports: Pair[Whole] | None = None


class CellKeys(Section):
    part: str | None = None
    inductor: Henries | None = None
    inductor_q: Positive | None = None
    dc_block: Farads | None = None
    bias: Pair[Volts] | None = None
    package: Annotated[str, BeforeValidator(str)] | None = None
    resistance: Ohms | None = None


class CellOverride(CellKeys, Placed):
    pass


class CellSection(CellKeys):
    shunt: CellKeys | None = None
    series: CellKeys | None = None
    override: list[CellOverride] = []


class DacSection(Section):
    part: str | None = None
    span: Pair[Volts] | None = None
    bits: Count | None = None
    channels: Count | None = None
    wiring: str | None = None


class SubstrateSection(Section):
    permittivity: Annotated[Number, Field(gt=1)]
    height: Annotated[Metres, Field(gt=0)]
    width: Annotated[Metres, Field(gt=0)] | None = None
    thickness: Annotated[Metres, Field(gt=0)] = 35e-6
    loss_tangent: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    resistivity: Positive = 1.68e-8
    roughness: Metres = 0.0


class TraceOverride(Placed):
    length: Metres | None = None
    pad: Farads | None = None
    lead: Henries | None = None


class TracesSection(Section):
    port_length: OneOrMore[Metres] = [0.0]
    series_length: Metres = 0.0
    shunt_length: Metres = 0.0
    pad: Farads = 0.0
    lead: Henries = 0.0
    substrate: SubstrateSection | None = None
    override: list[TraceOverride] = []


class TunerSection(Section):
    weights: Pair[Number] = [1.0, 1.0]
    active_floor: Number | None = None
    return_loss: Decibels | None = None
    band: Pair[Frequency] | None = None
    band_points: Annotated[Count, Field(ge=2, le=101)] = 5
    over_band: Annotated[Literal["worst", "mean"], Lower] = "worst"
    effort: Positive = 1.0
    seed: Whole = 0


class SweepSection(Section):
    start: Frequency
    stop: Frequency
    points: Annotated[Count, Field(le=MOST_POINTS)] = 21


class ExportSection(Section):
    version: Literal[1, 2] = 1
    parameter: Annotated[Literal["S", "Y", "Z"], Upper] = "S"
    form: Annotated[Literal["RI", "MA", "DB"], Upper] = "RI"


class SpecFile(Section):
    format: Count = SPEC_FORMAT
    frequency: Frequency
    impedance: Annotated[Ohms, Field(ge=1e-3, le=1e6)] = 50.0
    link: LinkSection
    board: BoardSection = Field(default_factory=BoardSection)
    antennas: AntennasSection | None = None
    cell: CellSection | None = None
    dac: DacSection | None = None
    traces: TracesSection | None = None
    tuner: TunerSection = Field(default_factory=TunerSection)
    sweep: SweepSection | None = None
    export: ExportSection = Field(default_factory=ExportSection)

    @classmethod
    def advice(cls, key: str) -> str:
        """Point to the section that a stray key belongs in, if there is one."""
        homes: dict[str, type[Section]] = {
            "link": LinkSection,
            "board": BoardSection,
            "cell": CellSection,
            "tuner": TunerSection,
        }
        home = next((name for name, section in homes.items() if key in section.model_fields), None)
        return f"it belongs under [{home}]" if home else super().advice(key)
