"""A symmetric linear system whose blocks of unknowns are coupled as a tree, solved in time linear in the blocks."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from milac_hw.arrays import Floats, Ints


class BlockTree:
    """matrix: need not be definite. blocks: each unknown's block. parents: each block's, or −1 for the root.

    Each block comes after its children, and soon after, so that few wait at once. Only the first `wanted`
    unknowns are returned.
    """

    def __init__(self, matrix: csr_array, blocks: Ints, parents: Ints, wanted: int) -> None:
        self._order, self._parents, self._wanted = np.argsort(blocks, kind="stable"), parents, wanted
        self._starts = np.searchsorted(blocks[self._order], np.arange(len(parents) + 1))
        self._matrix, self._blocks = matrix, blocks
        self._place = np.empty(len(blocks), dtype=np.int64)
        self._place[self._order] = np.arange(len(blocks)) - self._starts[blocks[self._order]]

    def _rows(self, block: int, unknowns: Ints) -> tuple[Floats, Floats, Ints]:
        """Return a block's own matrix, its columns in its parent, and those columns' places there."""
        rows = self._matrix[unknowns].tocoo()
        owner, place = self._blocks[rows.col], self._place[rows.col]
        inside, above = owner == block, owner == self._parents[block]
        touched, column = np.unique(place[above], return_inverse=True)
        own, coupling = np.zeros((len(unknowns), len(unknowns))), np.zeros((len(unknowns), len(touched)))
        own[rows.row[inside], place[inside]], coupling[rows.row[above], column] = rows.data[inside], rows.data[above]
        return own, coupling, touched

    def solve(self, right: Floats, added: Floats, *, inverse: bool = False) -> tuple[Floats, list[Floats]]:
        """Solve with `added` on the diagonal of the wanted unknowns.

        With `inverse`, also return each block's part of the inverse among its wanted unknowns, in their order.
        Eliminating a block A that couples by B takes BᵀA⁻¹B from its parent. Going back, with X = A⁻¹B, the block's
        part of the inverse is A⁻¹ + X·(the parent's)·Xᵀ.
        """
        waiting: dict[int, tuple[Floats, np.ndarray]] = {}
        eliminated = []
        for block, parent in enumerate(self._parents.tolist()):
            unknowns = self._order[self._starts[block] : self._starts[block + 1]]
            own, coupling, touched = self._rows(block, unknowns)
            update, needed = waiting.pop(block, (np.zeros((1, 2)), np.zeros(len(unknowns), dtype=bool)))
            wanted = np.flatnonzero(unknowns < self._wanted)
            own += update[:, 1:]
            own[wanted, wanted] += added[unknowns[wanted]]
            needed[wanted], kept = True, np.union1d(np.flatnonzero(needed), wanted)
            factors = lu_factor(own, overwrite_a=True, check_finite=False)
            solved = lu_solve(factors, np.column_stack([right[unknowns] + update[:, 0], coupling]), check_finite=False)
            part = lu_solve(factors, np.eye(len(own))[:, kept])[kept] if inverse else np.zeros((0, 0))
            eliminated.append((unknowns[wanted], kept, touched, solved[kept], part))
            if parent >= 0:
                if parent not in waiting:
                    size = self._starts[parent + 1] - self._starts[parent]
                    waiting[parent] = np.zeros((size, size + 1)), np.zeros(size, dtype=bool)
                waiting[parent][0][np.ix_(touched, np.append(0, touched + 1))] -= coupling.T @ solved
                waiting[parent][1][touched] = True

        solution, values, parts = np.empty(self._wanted), dict[int, Floats](), []
        for block in reversed(range(len(eliminated))):
            (unknowns, _, touched, solved, part), parent = eliminated[block], self._parents[block]
            values[block] = solved[:, 0]
            if parent >= 0:
                there, x = np.searchsorted(eliminated[parent][1], touched), solved[:, 1:]
                values[block] = solved[:, 0] - x @ values[parent][there]
                if inverse:
                    part += x @ eliminated[parent][4][np.ix_(there, there)] @ x.T
            solution[unknowns] = values[block][: len(unknowns)]
            parts.append(part[: len(unknowns), : len(unknowns)])
        return solution, parts[::-1]
