"""Cells that meet a link's target waves in closed form, and the nearest finite ones where that takes a short."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.link.capacity import frontier
from milac_hw.link.coupling import Decoupling
from milac_hw.link.link import Link
from milac_hw.link.models import rayleigh
from milac_hw.link.rates import ACTIVE, PASSIVE, rates_from_gains
from milac_hw.link.targets import Target, correlation, frontier_target, leak_free_target
from milac_hw.network.synthesis import Synthesiser
from milac_hw.network.topology import Topology

# Residual currents: below the first a solution is exact, and above the second it is none.
EXACT, USABLE = 1e-10, 1e-6
# An approximate circuit gives up at most this much, in bits, for the sake of smaller cells.
_ALLOWANCE = 4e-4


@dataclass(frozen=True, eq=False)
class Candidate:
    """Susceptances times Z0, and the bound on the error of the waves that they give."""

    cells: Floats
    residual: float

    @property
    def largest(self) -> float:
        """The largest |b|·Z0."""
        return float(np.abs(self.cells).max()) if self.residual <= USABLE else np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts the exact before the inexact, then the small before the large."""
        return max(self.residual, EXACT), self.largest


class ClosedForm:
    """One link, at one split, on one topology. With coupled antennas, `link` is the decoupled one."""

    def __init__(self, link: Link, t: float, topology: Topology, decoupling: Decoupling | None) -> None:
        self.link, self.t, self._decoupling = link, t, decoupling
        self._synthesiser, self._rng = Synthesiser(topology), np.random.default_rng(0)
        count = 12 if topology.size < 20_000 else 3
        if topology.is_tree:
            count = 64 if topology.ports < 300 else 16
        self.turns = 2 * np.pi * (np.arange(count) + 0.37) / count

    def meet(self, target: Target) -> Candidate:
        """Return the cells that come nearest to `target`."""
        voltage, current = target.incident + target.outgoing, target.incident - target.outgoing
        if self._decoupling is not None:
            voltage, current = self._decoupling.at_board(voltage, current)
        return Candidate(*self._synthesiser.solve(voltage, current))

    def targets(self) -> Iterator[Target]:
        """Yield optimal targets that differ in their free phases."""
        for k, turn in enumerate(self.turns):
            other = self.turns[7 * k % len(self.turns)] + 0.2 if self.link.direct == 0 else 0.0
            yield frontier_target(self.link, self.t, active_phase=turn, passive_phase=other)

    def on_frontier(self) -> list[Candidate]:
        """Return circuits with the paper's rates, best first."""
        return _ranked(self.meet(target) for target in self.targets())

    def leak_free(self) -> list[Candidate]:
        """Return circuits with the paper's rates that are also matched and free of leak, best first."""
        return _ranked(self.meet(leak_free_target(self.link, target, self._rng)) for target in self.targets())

    def near_frontier(self) -> list[Candidate]:
        """Return circuits within the allowance of the paper's rates, best first.

        An exact circuit needs a short where two joined ports' voltages are in phase, or one is zero.
        A small random turn of the outgoing wave parts them. Where neither user hears that turn, it
        costs only in second order, so most of it is put there.
        """
        probes = self.link.probes()
        heard = probes[:, [0, 2]].conj()
        found = []
        for target in self.targets():
            push = rayleigh(self._rng, (len(probes), 1), gain=1 / len(probes))
            inside = heard @ (heard.conj().T @ push)
            v = target.outgoing
            unheard = self._largest_turn(v, push - inside, _ALLOWANCE / 2)
            turned = self._largest_turn(unheard, inside, _ALLOWANCE)
            found.append(self.meet(Target(target.incident, turned)))
        return sorted(found, key=lambda candidate: (max(candidate.residual, USABLE / 100), candidate.largest))

    def _largest_turn(self, wave: Complexes, push: Complexes, allowance: float) -> Complexes:
        steps, second = 0.1 * 0.75 ** np.arange(80), self.link.probes()[:, 2]
        norms = np.sqrt(1 + 2 * steps * np.vdot(wave, push).real + steps**2 * np.vdot(push, push).real)
        gains = np.zeros((3, 3, len(steps)), dtype=complex)
        gains[ACTIVE], gains[PASSIVE] = wave[0] + steps * push[0], second @ wave + steps * (second @ push)
        rates, (active, passive) = rates_from_gains(self.link, gains / norms), frontier(self.link, self.t)
        within = np.abs(rates.active - active) + np.abs(rates.passive - passive) <= allowance
        k = within.argmax()
        return (wave + steps[k] * push) / norms[k] if within.any() else wave


def _ranked(candidates: Iterator[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.rank)


def awkwardness(link: Link, t: float) -> str:
    """Say what about this link makes the exact circuit need a short."""
    first, second = link.probes()[1:, 1:].T
    causes = {
        "t = 0 leaves the antennas' voltages as the channel gives them": t < 1e-6,
        "t = 1 shuts the RF port out": t > 1 - 1e-12,
        "an antenna is dead": min(np.abs(first).min(), np.abs(second).min()) < 1e-9,
        "a channel is real, as at broadside": max(abs(first @ first), abs(second @ second)) > 1 - 1e-9,
        "the channels are parallel": correlation(link) > 1 - 1e-9,
        "the channels are conjugate": abs(first @ second) > 1 - 1e-9,
    }
    found = [cause for cause, applies in causes.items() if applies]
    detail = f" ({'; '.join(found)})" if found else ""
    return f"the exact circuit needs a short, as two joined ports' voltages are in phase or one is zero{detail}"
