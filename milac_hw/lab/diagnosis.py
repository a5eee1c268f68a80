"""From cells that are out of tolerance to their likely causes."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from milac_hw.arrays import Floats, power
from milac_hw.lab.limits import Limits
from milac_hw.lab.measurement import Observation
from milac_hw.lab.recovery import SUSPECT_SIGMAS, Recovery, beyond_tolerance
from milac_hw.parts.banks import RealCells
from milac_hw.tuning.board import Board
from milac_hw.units import format_quantity

Cause = Literal["open", "short", "stuck bias", "wrong value", "swapped cables", "extra coupling"]

_COUPLING_SIGMAS, _MOST_COUPLINGS, _MOST_PAIRED = 4.5, 5, 6


@dataclass(frozen=True)
class Suspect:
    """A place on the board that is not as designed.

    cell: its number from 1, or None for a fault between two ports that is no one cell's.
    sigmas: how many standard uncertainties it is beyond what a sound board allows.
    """

    cell: int | None
    port_a: int
    port_b: int
    cause: Cause
    detail: str
    sigmas: float


def cell_suspects(board: Board, state: Floats, found: Recovery, limits: Limits, sigmas: Floats) -> list[Suspect]:
    """Return the cells whose `sigmas` are past the limit, worst first, each with the cause that fits it."""
    order = np.argsort(-sigmas, kind="stable")
    flagged, causes = order[sigmas[order] > SUSPECT_SIGMAS], {}
    if isinstance(board.cells, RealCells) and len(flagged) <= _MOST_PAIRED:
        for pair in map(np.array, combinations(flagged, 2)):
            crossed = state.copy()
            crossed[pair] = state[pair[::-1]]
            if beyond_tolerance(board, crossed, found, limits, pair).max() <= SUSPECT_SIGMAS:
                for own, other in (pair, pair[::-1]):
                    causes[own] = "swapped cables", f"its bias line is exchanged with that of cell {other + 1}"
    causes = _causes(board, state, found, limits, flagged) | causes
    return [Suspect(int(k) + 1, *board.topology.cells[k].tolist(), *causes[k], float(sigmas[k])) for k in flagged]  # type: ignore[call-arg]


def _causes(board: Board, state: Floats, found: Recovery, limits: Limits, flagged: np.ndarray) -> dict:
    """Give each flagged cell the first cause that its data allow."""
    cells, impedance, frequencies = board.cells, board.wiring.impedance, found.frequencies
    y, designed = found.admittances, cells.admittance(state, frequencies) * impedance
    doubt = SUSPECT_SIGMAS * found.admittance_spreads + limits.stray
    causes: dict[int, tuple[Cause, str]] = {}

    def blame(those: np.ndarray, cause: Cause, detail: str) -> None:
        causes.update({k: (cause, detail) for k in those if k not in causes})

    def near(values: Floats) -> np.ndarray:
        return flagged[np.mean(np.abs(y - values) - doubt - 0.1 * np.abs(values), axis=1)[flagged] < 0]

    shorted = np.median(np.abs(y) / (1 + np.abs(designed)), axis=1) > 5
    blame(flagged[shorted[flagged]], "short", "it conducts like a solder bridge")
    blame(near(0 * y), "open", "it conducts nothing")
    if isinstance(cells, RealCells) and flagged.size:
        beside, branch = cells.elements(state).branches(frequencies)
        for codes in (*cells.code_ranges().T, 0 * state):
            left = np.array([k for k in flagged if k not in causes], dtype=int)
            for k in left[beyond_tolerance(board, codes.astype(float), found, limits, left) <= SUSPECT_SIGMAS]:
                blame(
                    np.array([k]),
                    "stuck bias",
                    f"it acts as at {_setting(cells, k, codes[k])}, not at {_setting(cells, k, state[k])}",
                )
        blame(near(beside * impedance), "open", "only its inductor conducts; look at the tunable part and the DC block")
        blame(near(impedance / branch), "open", "only its tunable part conducts; look at the inductor")
    for k in flagged:
        has, wanted = (
            f"{1e3 * v.real / impedance:.3g} {1e3 * v.imag / impedance:+.3g}j mS"
            for v in (y[k, found.nearest], designed[k, found.nearest])
        )
        blame(np.array([k]), "wrong value", f"it has {has} in place of {wanted}; look at its parts and its bias")
    return causes


def _setting(cells: RealCells, k: int, code: Floats) -> str:
    return f"{cells[k].volts(code):.3g} V" if cells[k].dac else f"state {code:g}"


def coupling_suspects(board: Board, seen: Observation, found: Recovery, limits: Limits) -> list[Suspect]:
    """Find admittances between ports that no cell joins. This needs the whole S.

    An extra nodal admittance ΔY leaves the residual −2·Vᵀ·ΔY·V, where V holds the voltages of the shunt cells.
    """
    if not seen.known.all():
        return []
    k, n = found.nearest, board.topology.ports
    response = found.responses[k]
    back = np.linalg.pinv(response.voltages[0, :n])
    extra = back.T @ (response.residual[0] + response.residual[0].T) @ back / 4
    reach = np.linalg.norm(back, axis=0)
    sigmas = np.triu((np.abs(extra) - limits.stray) / (limits.noise / np.sqrt(8) * np.outer(reach, reach) + 1e-300), 1)
    sigmas[tuple(board.topology.edges.T - 1)] = 0
    pairs = np.argwhere(sigmas > max(_COUPLING_SIGMAS, sigmas.max() / 3))
    if len(pairs) > _MOST_COUPLINGS:
        return []
    suspects = []
    for a, b in sorted(pairs.tolist(), key=lambda pair: -sigmas[tuple(pair)]):
        siemens = extra[a, b] / board.wiring.impedance
        farads = format_quantity(siemens.imag / (2 * np.pi * found.frequencies[k]), "F", 2)
        size = (
            f"about {farads}" if siemens.imag > abs(siemens.real) else f"about {format_quantity(abs(siemens), 'S', 2)}"
        )
        detail = f"{size} joins these ports, and the design has no cell there"
        suspects.append(Suspect(None, a + 1, b + 1, "extra coupling", detail, float(sigmas[a, b])))
    return suspects


def likely_swaps(board: Board, state: Floats, seen: Observation) -> list[tuple[int, int]]:
    """Return the few pairs of ports (from 0) whose exchange brings one frequency nearest to the design."""
    predicted, known, x = board.scattering(state, seen.frequencies)[0], seen.known, np.nan_to_num(seen.x[0])
    apart = ~np.eye(len(x), dtype=bool)
    # costs[p, q] is the distance of measured row p from predicted row q.
    costs = 2 * ((known & apart) @ power(predicted * apart).T - 2 * ((x * apart) @ (predicted * apart).conj().T).real)
    costs += known.diagonal()[:, None] * power(x.diagonal()[:, None] - predicted.diagonal())
    gains = costs.diagonal() + costs.diagonal()[:, None] - costs - costs.T
    pairs = np.argwhere(np.triu(apart))
    best = pairs[np.argsort(-gains[tuple(pairs.T)], kind="stable")[:40]].tolist()
    distances = [np.nansum(power(seen.swapped(a, b).x[0] - predicted)) for a, b in best]
    before = np.nansum(power(seen.x[0] - predicted))
    return [tuple(best[k]) for k in np.argsort(distances)[:3] if distances[k] < before]
