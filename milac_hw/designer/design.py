"""The main job: a spec in, a design out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import skrf
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats
from milac_hw.designer.bandwidth import Bandwidth, usable_band
from milac_hw.designer.budget import Budget, budget
from milac_hw.designer.circuit import Circuit
from milac_hw.designer.ideal import OptimalCircuit, optimal_circuit
from milac_hw.designer.inductor import with_inductors
from milac_hw.designer.ratings import rating_notes
from milac_hw.designer.spec import Spec
from milac_hw.link.rates import Rates
from milac_hw.parts.banks import RealCells
from milac_hw.tuning.board import Board
from milac_hw.tuning.tuner import goal_rates, require_tunable, search, tune
from milac_hw.units import format_quantity

# The leak is worth a warning when it costs this many bits, or this share of R2.
_COSTLY_BITS, _COSTLY_SHARE = 0.5, 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """A spec, with its inductors chosen, and what was made of it.

    ideal: the lossless circuit on the bare graph.
    state: the setting of `spec.board`, (m,). With ideal cells on a bare graph it is the ideal circuit's.
    budget: for real cells, where the capacity went.
    ignoring: for each of "traces", "layout", "coupling" and "calibration" that applies, the sum-rate
        that this board would give if it were tuned as though that were not there.
    unmet: the goal's limits that the state misses.
    """

    spec: Spec
    ideal: OptimalCircuit
    state: Floats
    bandwidth: Bandwidth
    budget: Budget | None
    ignoring: dict[str, float]
    unmet: tuple[str, ...]
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        self.spec.board.checked(self.state)

    @property
    def is_ideal(self) -> bool:
        """Whether the board is the ideal circuit itself."""
        return _is_ideal(self.spec.board)

    @cached_property
    def capacity(self) -> float:
        """The sum-rate capacity of the link, with its antennas' coupling."""
        return float(self.spec.radio.capacity(self.spec.board.frequency))

    @cached_property
    def rates(self) -> Rates:
        """What the board gives at the design frequency."""
        return self.spec.board.rates(self.spec.link, self.state, antennas=self.spec.antennas)

    @cached_property
    def ideal_rates(self) -> Rates:
        """What the ideal circuit gives at the design frequency."""
        return self.ideal.board.rates(self.spec.link, self.ideal.susceptances, antennas=self.spec.antennas)

    @property
    def sum_rate(self) -> float:
        """The board's R1 + R2, with the leak treated as the goal says."""
        return float(self.rates.total(self.spec.goal.leakage))

    @property
    def share(self) -> float:
        """The sum-rate over the capacity."""
        return self.sum_rate / max(self.capacity, 1e-300)

    def network(self, frequencies: ArrayLike | None = None) -> skrf.Network:
        """Return the board's response, by default over the sweep."""
        return self.spec.board.network(self.state, self.spec.frequencies if frequencies is None else frequencies)


def design(spec: Spec, *, start: ArrayLike | None = None) -> Design:
    """Synthesise the ideal circuit and tune the board. `start` is a previous state to search from."""
    spec.link.require_single()
    if not _is_ideal(spec.board):
        require_tunable(spec.board, spec.goal)
    given, spec = spec, with_inductors(spec)
    board, link, goal, antennas = spec.board, spec.link, spec.goal, spec.antennas
    # Beside a board that is tuned in its own right, the ideal circuit is only a yardstick.
    aim = goal if _is_ideal(board) else replace(goal, band=(), return_loss_db=None, effort=min(goal.effort, 0.1))
    ideal = optimal_circuit(
        link, board.topology, board.frequency, aim, impedance=board.wiring.impedance, antennas=antennas
    )
    naive = {name: best_state(simpler) for name, simpler in _simplifications(spec).items()}
    if _is_ideal(board):
        state = ideal.susceptances
    elif start is not None:
        state = tune(board, link, goal, antennas=antennas, start=start)
    else:
        state = best_state(spec, list(naive.values()))

    rates, cells = board.rates(link, state, antennas=antennas), board.cells
    notes = []
    if ideal.approximate:
        notes.append(
            f"The ideal circuit is approximate: {ideal.approximate}. Its shortfall is {ideal.shortfall:.2g} bit/s/Hz."
        )
    notes += ideal.notes if not isinstance(cells, RealCells) else [f"In cells.csv only: {n}" for n in ideal.notes]
    leak = rates.passive - rates.passive_with_leak
    if leak > _COSTLY_BITS or leak > max(_COSTLY_SHARE * rates.passive, 0.1):
        advice = ' Set leakage = "count" to design against it.' if goal.leakage == "ignore" else ""
        notes.append(
            f"The transmitter's leak to user 2 takes R2 from {rates.passive:.2f} to "
            f"{rates.passive_with_leak:.2f} bit/s/Hz.{advice}"
        )
    if isinstance(cells, RealCells):
        if spec is not given:
            chosen = dict.fromkeys(format_quantity(cell.inductor or 0, "H") for cell in cells.builds)
            notes.append(f"No inductor was given; the best standard value found is {' and '.join(chosen)}.")
        notes += rating_notes(spec, cells, state)
    elif not _is_ideal(board):
        notes += [f"On the board as built: {note}" for note in Circuit(board=board, susceptances=state).notes]
    return Design(
        spec=spec,
        ideal=ideal,
        state=state,
        bandwidth=usable_band(spec, state),
        budget=budget(spec, state) if isinstance(cells, RealCells) else None,
        ignoring={k: float(board.rates(link, s, antennas=antennas).total(goal.leakage)) for k, s in naive.items()},
        unmet=goal.unmet(goal_rates(board, spec.radio, goal, state)),
        notes=tuple(notes),
    )


def best_state(spec: Spec, seeds: list[Floats] | None = None) -> Floats:
    """Return the best state of the spec's board: in closed form where there is one, else from the tuner."""
    board = spec.board
    if _is_ideal(board):
        return optimal_circuit(
            spec.link,
            board.topology,
            board.frequency,
            spec.goal,
            impedance=board.wiring.impedance,
            antennas=spec.antennas,
        ).susceptances
    return search(board, spec.radio, spec.goal, np.column_stack(seeds) if seeds else None)


def _is_ideal(board: Board) -> bool:
    return board.wiring.is_bare and not isinstance(board.cells, RealCells)


def _simplifications(spec: Spec) -> dict[str, Spec]:
    """Return the spec as it would be with each of its refinements left out."""
    wiring, cells = spec.board.wiring, spec.board.cells
    simpler = {}
    if wiring.layout is not None or wiring.traces is not None or wiring.copper is not None:
        bare = Board(replace(wiring, layout=None, layout_sites=None, traces=None, copper=None), cells)
        simpler["traces" if wiring.layout is None else "layout"] = replace(spec, board=bare)
    if spec.antennas is not None:
        simpler["coupling"] = replace(spec, antennas=None)
    if isinstance(cells, RealCells) and cells.deviations is not None:
        nominal = Board(replace(wiring, port_delays=None), replace(cells, deviations=None))
        simpler["calibration"] = replace(spec, board=nominal)
    return simpler
