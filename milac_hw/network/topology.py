"""Which ports a board's cells join."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milac_hw.arrays import Complexes, Ints
from milac_hw.errors import InputError, some, suggestion

MOST_CELLS = 1_000_000
_NAMES = ("tree:K", "path", "star", "band:K", "stem:K", "full")


@dataclass(frozen=True, eq=False)
class Topology:
    """A connected graph on ports 1..`ports`. Every port also has a cell to ground.

    edges: (E, 2) of (port_a, port_b) with port_a < port_b, sorted by (port_b, port_a).
    """

    name: str
    ports: int
    edges: Ints

    def __post_init__(self) -> None:
        if self.edges.ndim != 2 or self.edges.shape[1] != 2:
            raise InputError("edges must be pairs of ports")
        strays = self.edges[(self.edges < 1) | (self.edges > self.ports)]
        if strays.size:
            raise InputError(f"the graph names port {strays[0]}, but the board has ports 1 to {self.ports}")
        labels = connected_components(self.adjacency(), directed=False)[1]
        apart = np.flatnonzero(labels != labels[0]) + 1
        if apart.size:
            raise InputError(
                f"the graph is disconnected: no path joins port 1 to port {some(apart)}, "
                "so no power can pass between them; add an edge"
            )

    @classmethod
    def named(cls, name: str, ports: int) -> "Topology":
        """Build `tree:K`, `path`, `star`, `band:K`, `stem:K` or `full` on `ports` ports."""
        match = re.fullmatch(r"(tree|band|stem):([1-9]\d{0,8})|(path|star|full)", name.lower().replace(" ", ""))
        if match is None:
            raise InputError(f"unknown topology {name!r} (K is a whole number from 1); {suggestion(name, _NAMES)}")
        kind, k = {"path": ("band", 1), "star": ("stem", 1), "full": ("stem", ports)}.get(
            match[0], (match[1], int(match[2] or 0))
        )
        later = np.arange(2, ports + 1)
        counts = np.ones_like(later) if kind == "tree" else np.minimum(later - 1, k)
        if ports + counts.sum() > MOST_CELLS:
            raise InputError(
                f"'{name}' on {ports} ports has {ports + counts.sum():,} cells, past the limit of "
                f"{MOST_CELLS:,}; a tree such as 'tree:4' needs only {2 * ports - 1:,}"
            )
        first = {"tree": (later - 2) // k + 1, "band": later - counts, "stem": np.ones_like(later)}[kind]
        offsets = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return cls(match[0], ports, np.column_stack([np.repeat(first, counts) + offsets, np.repeat(later, counts)]))

    @classmethod
    def from_edges(cls, edges: Iterable[tuple[int, int]], ports: int, name: str = "custom") -> "Topology":
        """Build a topology from pairs of ports, such as a networkx graph's `edges`.

        Repeats and pairs with ground (0) add nothing, as every port has its cell to ground.
        """
        pairs = np.array([tuple(edge)[:2] for edge in edges]).reshape(-1, 2)
        if pairs.size and pairs.dtype.kind not in "iu":
            raise InputError("the graph's nodes must be port numbers, counted from 1")
        pairs = np.sort(pairs.astype(np.int64), axis=1)
        loops = pairs[pairs[:, 0] == pairs[:, 1], 0]
        if loops.size:
            raise InputError(f"an edge joins port {loops[0]} to itself")
        return cls(name, ports, np.unique(pairs[pairs[:, 0] != 0, ::-1], axis=0)[:, ::-1])

    @cached_property
    def cells(self) -> Ints:
        """(m, 2) of (port_a, port_b): first each port with ground (0), then the edges."""
        shunts = np.column_stack([np.arange(1, self.ports + 1), np.zeros(self.ports, dtype=np.int64)])
        return np.vstack([shunts, self.edges])

    @property
    def size(self) -> int:
        """m, the number of cells."""
        return self.ports + len(self.edges)

    @property
    def is_tree(self) -> bool:
        """Whether the graph has no loop."""
        return len(self.edges) == self.ports - 1

    @cached_property
    def incidence(self) -> sparse.csr_matrix:
        """(m, n): times the port voltages, it gives the voltage across each cell."""
        rows = np.concatenate([np.arange(self.size), np.arange(self.ports, self.size)])
        columns = np.concatenate([self.cells[:, 0], self.edges[:, 1]]) - 1
        signs = np.concatenate([np.ones(self.size), -np.ones(len(self.edges))])
        return sparse.csr_matrix((signs, (rows, columns)), shape=(self.size, self.ports))

    def adjacency(self) -> sparse.csr_matrix:
        """Return the (n, n) matrix with a 1 for each edge, counted from 0, above the diagonal."""
        entries = (np.ones(len(self.edges)), tuple(self.edges.T - 1))
        return sparse.csr_matrix(entries, shape=(self.ports, self.ports))

    def cell_values(self, matrix: Complexes) -> Complexes:
        """Return each cell's admittance, (..., m), from a symmetric admittance matrix (..., n, n)."""
        a, b = self.edges.T - 1
        return np.concatenate([matrix.sum(axis=-1), -matrix[..., a, b]], axis=-1)

    def graph(self) -> nx.Graph:
        """Return a networkx graph with ground as node 0, and one edge per cell, numbered in `cell`."""
        graph = nx.Graph()
        graph.add_nodes_from(range(self.ports + 1), role="antenna")
        graph.nodes[0]["role"], graph.nodes[1]["role"] = "ground", "rf"
        graph.add_edges_from((a, b, {"cell": k}) for k, (a, b) in enumerate(self.cells.tolist(), 1))
        return graph

    def find(self, number: int | None, ports: Sequence[int] | None = None) -> int:
        """Return the index (from 0) of the cell with this number (from 1), or between these ports, or both."""
        if number is not None and not 1 <= number <= self.size:
            raise InputError(f"there is no cell {number}; '{self.name}' has cells 1 to {self.size}")
        if ports is None:
            if number is None:
                raise InputError("name the cell, as cell = 7 or as ports = [3, 0]")
            return number - 1
        index = self._indices.get(frozenset(ports))
        if index is None:
            raise InputError(f"'{self.name}' has no cell between ports {ports[0]} and {ports[1]}")
        if number not in (None, index + 1):
            raise InputError(f"on '{self.name}' those ports belong to {self.label(index)}, not to cell {number}")
        return index

    @cached_property
    def _indices(self) -> dict[frozenset[int], int]:
        return {frozenset(ends): index for index, ends in enumerate(self.cells.tolist())}

    def label(self, index: int) -> str:
        """Name the cell at `index` (from 0) for a message."""
        a, b = self.cells[index]
        return f"cell {index + 1} (port {a} to {f'port {b}' if b else 'ground'})"
