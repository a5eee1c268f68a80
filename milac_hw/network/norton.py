"""All that lies outside a board's nodes (feed lines, sources and antennas) as a Norton equivalent."""

from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Complexes, transposed


@dataclass(frozen=True, eq=False)
class Norton:
    """With the nodal admittance Y behind it, the link sees S = reflection + 2·passageᵀ·(load + Y)⁻¹·passage.

    Each is (F, n) where the ports do not couple, and otherwise a matrix, (F, n, n).
    """

    load: Complexes
    passage: Complexes
    reflection: Complexes

    @classmethod
    def of(cls, outer: Complexes, inner: Complexes, through: Complexes, array: Complexes | None) -> "Norton":
        """Take S11, S22 and S21 of each port's feed, (F, n), and the padded array's S, (F, n, n)."""
        if array is None:
            half = 1 / (1 + inner)
            return cls(2 * half - 1, half * through, outer - through**2 * half)
        identity = np.eye(array.shape[-1])
        echoes = np.linalg.inv(identity - array * outer[:, None, :])
        inward = through[:, :, None] * echoes
        half = np.linalg.inv(identity * (1 + inner[:, None, :]) + inward @ array * through[:, None, :])
        return cls(2 * half - identity, half @ inward, outer[:, :, None] * echoes - transposed(inward) @ half @ inward)

    @property
    def is_coupled(self) -> bool:
        """Whether the three are matrices."""
        return self.load.ndim == 3

    def drive(self, probes: Complexes) -> Complexes:
        """Return passage·probes, (F, n, k): half the Norton current of each probe, (n, k) or (F, n, k)."""
        return self.passage @ probes if self.is_coupled else self.passage[:, :, None] * probes

    def outside(self, probes: Complexes) -> Complexes:
        """Return probesᵀ·reflection·probes, (F, k, k): the gains with every node shorted."""
        reflected = self.reflection @ probes if self.is_coupled else self.reflection[:, :, None] * probes
        return transposed(probes) @ reflected
