"""The optimal scattering matrix Θ̄ in closed form, in O(N)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats, transposed
from milac_hw.errors import InputError
from milac_hw.link.capacity import checked_t, optimal_t
from milac_hw.link.link import Link
from milac_hw.link.rates import Leakage
from milac_hw.link.targets import Target, frontier_target, leak_free_obstacle, leak_free_target

_TURNS = 2 * np.pi * (np.arange(8) + 0.37) / 8


@dataclass(frozen=True, eq=False)
class Optimum:
    """Θ̄ = Q·core·Qᵀ + j·(I − Q·Qᵀ), unitary and symmetric, with Q = `basis` real, (N+1, r), r ≤ 7.

    Outside the basis every mode has phase 90°, as far as can be from where Y or Z ceases to exist.
    """

    t: float
    basis: Floats
    core: Complexes

    def apply(self, incident: ArrayLike) -> Complexes:
        """Return Θ̄·incident in O(N), for one wave or for columns of waves."""
        waves = np.asarray(incident, dtype=complex)
        return 1j * waves + self.basis @ (self._change @ (self.basis.T @ waves))

    def dense(self) -> Complexes:
        """Return Θ̄ as an (N+1, N+1) matrix."""
        # The basis is real, so a real product on the parts side by side does half the work.
        matrix = (self.basis @ (self._change @ self.basis.T).view(float)).view(complex)
        matrix[np.diag_indices_from(matrix)] += 1j
        return matrix

    @property
    def _change(self) -> Complexes:
        return self.core - 1j * np.eye(len(self.core))


def optimum(link: Link, t: float | None = None, *, leakage: Leakage = "ignore") -> Optimum:
    """Return a Θ̄ that achieves the frontier's rates at `t` (default t*).

    With `leakage="count"` it is also matched at the RF port and sends nothing of the active stream to
    user 2; `InputError` says so when no such matrix exists. The free phases go to keeping Θ̄'s
    eigenvalues away from ±1, so that Y and Z are well conditioned.
    """
    link.require_single()
    split = float(optimal_t(link) if t is None else checked_t(t))
    if leakage not in ("ignore", "count"):
        raise InputError(f"leakage must be 'ignore' or 'count', not {leakage!r}")
    if leakage == "count" and (obstacle := leak_free_obstacle(link, split)):
        raise InputError(f"no closed form: {obstacle}")
    basis, small = reduced_link(link, spare=2 if leakage == "count" else 0)
    rng = np.random.default_rng(0)
    turns = zip(_TURNS, 3 * _TURNS * (link.direct == 0), strict=True)
    targets = [frontier_target(small, split, active_phase=a, passive_phase=p) for a, p in turns]
    if leakage == "count":
        targets = [leak_free_target(small, target, rng) for target in targets]
    cores = np.concatenate([_symmetric_unitaries(target) for target in targets])
    clearance = np.abs(np.linalg.eigvals(cores).imag).min(axis=-1)
    return Optimum(split, basis, cores[np.argmax(clearance)])


def reduced_link(link: Link, *, spare: int) -> tuple[Floats, Link]:
    """Return a real orthonormal basis that holds b, h1, h2 and `spare` more directions, and the link in it.

    A real change of basis keeps a matrix unitary and symmetric, so the small link has the same rates.
    """
    _, first, second = link.probes()[1:].T
    columns = [first.real, first.imag, second.real, second.imag]
    antennas = np.linalg.qr(np.column_stack([*columns, np.eye(link.antennas, spare)]))[0]
    basis = np.zeros((link.antennas + 1, antennas.shape[1] + 1))
    basis[0, 0], basis[1:, 1:] = 1, antennas
    return basis, link.with_channels(link.h1 @ antennas, link.h2 @ antennas, link.direct)


def _symmetric_unitaries(target: Target) -> Complexes:
    """Return small matrices S = U·Uᵀ, one for each of a few free phases, that all meet `target`.

    S·x = y with S unitary and symmetric means that z ↦ S·z* fixes x* + y and j(x* − y). Vectors so
    fixed have real inner products, so a real orthonormal basis of them is a complex one too. U starts
    with that basis, and any unitary completion will do.
    """
    x, y = target.incident.conj(), target.outgoing
    fixed = np.hstack([x + y, 1j * (x - y)])
    size = len(fixed)
    left, weights, _ = np.linalg.svd(np.vstack([fixed.real, fixed.imag]), full_matrices=False)
    rank = min(int(np.sum(weights > 1e-13)), size)
    unitary, triangle = np.linalg.qr(left[:size, :rank] + 1j * left[size:, :rank], mode="complete")
    phases = np.repeat(np.exp(1j * _TURNS)[:, None], size, axis=1)
    phases[:, :rank] = np.exp(2j * np.angle(np.diag(triangle)))
    matrices = (unitary * phases[:, None, :]) @ unitary.T
    return (matrices + transposed(matrices)) / 2
