"""The keys of a spec file. `docs/spec.md` says what each means."""

from typing import Annotated, Literal

from pydantic import Field

from milac_hw.designer.spec import MOST_POINTS
from milac_hw.files.read.toml_keys import (
    Count,
    Decibels,
    Frequency,
    Lower,
    Number,
    Ohms,
    Pair,
    Positive,
    Section,
    Upper,
    Whole,
)
from milac_hw.files.spec.cells import CellSection
from milac_hw.files.spec.dac import DacSection
from milac_hw.files.spec.link import LinkSection
from milac_hw.files.spec.pcb_keys import PcbSection
from milac_hw.files.spec.wiring import AntennasSection, BoardSection, TracesSection

SPEC_FORMAT = 1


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
    pcb: PcbSection | None = None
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
