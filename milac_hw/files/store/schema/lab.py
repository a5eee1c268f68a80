"""Calibration plans and calibrations, as stored."""

from milac_hw.files.store.schema.boards import Board, require_outputs, require_solvable, require_states
from milac_hw.files.store.schema.parts import Deviations
from milac_hw.files.store.schema.record import Record, require
from milac_hw.files.store.schema.values import Frequencies, IndexTable, Indices, Matrix, Size, Sizes, Text
from milac_hw.lab import calibration, plan


class Plan(Record, model=plan.Plan):
    board: Board
    states: Matrix
    band: Frequencies
    dac_channels: IndexTable | None

    def build(self) -> plan.Plan:
        built = super().build()
        require_states(built.board, built.states)
        require_outputs(built.board, built.dac_channels)
        require_solvable(built.board, built.band)
        return built


class Calibration(Record, model=calibration.Calibration):
    board: Board
    uncertainties: Deviations
    delay_uncertainties: Sizes
    states: Indices
    misfits: Matrix
    misfit_limit: Size
    rms: Size
    rms_before: Size
    noise: Size
    refusals: tuple[Text, ...]
    notes: tuple[Text, ...]

    def build(self) -> calibration.Calibration:
        built = super().build()
        require_solvable(built.board)
        graph = built.board.topology
        shapes = (built.uncertainties.capacitance.shape, built.delay_uncertainties.shape, built.misfits.shape)
        fitting = ((graph.size,), (graph.ports,), (len(built.states), graph.ports))
        require(built.states.size and shapes == fitting, "its uncertainties and misfits are not those of its board")
        return built
