"""The entries of S across a tree's series cells, and their slopes, without any n × n matrix.

The copper's nodes form a tree, so its impedance matrix Z = Y⁻¹ is known from its *items*: Z at each node and on
each edge. Along the path from a to b,

    Z_ab = Π Z_edge / Π Z_inner node,

and Y is a local function of the items: Y = Σ_edges (their 2 × 2 Z)⁻¹ − Σ_nodes (degree − 1)/Z_node. So the
Jacobian, though full, is C·M⁻¹·D + G with all four sparse: M·d(items) = dY = D·d(parameters).
"""

from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array

from milac_hw.arrays import Complexes, Floats, Ints, power
from milac_hw.lab.fit import CellModel, port_basis, site_slopes
from milac_hw.lab.pairs import PairObservation
from milac_hw.network.nodal import NodalSolver
from milac_hw.network.wiring import Wiring


class NodeTree:
    """A tree's copper, in one block for each port: its nodes, its shunt cell and the series cell to its parent.

    Blocks are numbered with children first. `port_blocks`, `cell_blocks` and `item_blocks` give each one's block.
    """

    def __init__(self, wiring: Wiring) -> None:
        copper, topology = wiring.circuit, wiring.topology
        self.wiring, self.nodes, self.edges = wiring, copper.nodes, copper.edges - 1
        self.items, self.ports, self.pins = (
            self.nodes + len(self.edges),
            copper.feeds[:, 1] - 1,
            copper.cells[:, 1:] - 1,
        )
        self._graph = nx.Graph((a, b, {"item": k}) for k, (a, b) in enumerate(self.edges.tolist(), self.nodes))
        ports = nx.Graph((topology.edges - 1).tolist())
        order, above = list(nx.dfs_postorder_nodes(ports, 0)), nx.dfs_predecessors(ports, 0)
        self.port_blocks = np.argsort(order)
        self.parents = np.array([self.port_blocks[above[port]] for port in order[:-1]] + [-1])
        # The series cells' edges come first, and the others lie within a port.
        within, blocks = nx.Graph(self.edges[len(topology.edges) :].tolist()), np.empty(self.nodes, dtype=np.int64)
        within.add_nodes_from(self.ports.tolist())
        for node, block in zip(self.ports.tolist(), self.port_blocks, strict=True):
            blocks[list(nx.node_connected_component(within, node))] = block
        self.item_blocks = np.append(blocks, blocks[self.edges].min(axis=1))
        self.cell_blocks = np.append(self.port_blocks, self.item_blocks[self.nodes :][: len(topology.edges)])

    def powers(self, ends: Ints) -> coo_array:
        """Return the power, ±1, of each item in Z between these ports, (K, 2)."""
        terms = []
        for entry, (a, b) in enumerate(self.ports[ends].tolist()):
            path = nx.bidirectional_shortest_path(self._graph, a, b)
            terms += [(entry, self._graph.edges[edge]["item"], 1) for edge in pairwise(path)] or [(entry, a, 1)]
            terms += [(entry, node, -1) for node in path[1:-1]]
        entries, items, powers = np.array(terms).T
        return coo_array((powers, (entries, items)), shape=(len(ends), self.items))


@dataclass(frozen=True, eq=False)
class PairResponse:
    """The model of one observation. Every array has the frequencies last.

    x, residual: (K, F), the second as the analyser would see it. through: the part of x that passes the nodes.
    items: of Z. transfer: (sites, 2, m, F), each site's volts per volt at its mount's pins.
    echo: (n, F), 1/(1 − D·ρ) between each port's own reflection ρ and its load D. added: what D adds to Y there.
    """

    x: Complexes
    residual: Complexes
    through: Complexes
    items: Complexes
    sites: Complexes
    transfer: Complexes
    echo: Complexes
    added: Complexes
    reflection: Complexes


Term = tuple[Ints, Ints, Complexes]


def _gathered(terms: list[Term], shape: tuple[int, int], *, columns_vary: bool) -> csr_array:
    """Add up (rows, columns, values), with values (..., F). Row r at frequency f becomes row r·F + f."""
    each = np.arange(points := terms[0][2].shape[-1])
    spread = [
        np.broadcast_arrays(
            r[..., None] * points + each, c[..., None] * points + each if columns_vary else c[..., None], v
        )
        for r, c, v in terms
    ]
    rows, columns, values = (np.concatenate([term[k].ravel() for term in spread]) for k in range(3))
    return csr_array((values, (rows, columns)), shape=(shape[0] * points, shape[1] * (points if columns_vary else 1)))


class PairExperiment:
    """One state, measured at some reflections and across some series cells."""

    def __init__(self, tree: NodeTree, seen: PairObservation, model: CellModel, centre: float) -> None:
        self.tree, self.seen, self.model, self._basis = tree, seen, model, port_basis(seen.frequencies, centre).T
        wiring, self._powers = tree.wiring, tree.powers(seen.ends)
        self._norton = wiring.norton(seen.frequencies, None)
        self._solver = NodalSolver(
            wiring.circuit, wiring.plan_behind(None), self._norton, seen.frequencies, wiring.impedance, None
        )
        self._weights = seen.scale.T[seen.ends].prod(axis=1)

    def respond(self, cells: Floats, ports: Floats) -> PairResponse:
        """With S = ρ + 2·p·Z·p, X = S(I − D·S)⁻¹ has the same form, with each port's ρ and p times its echo."""
        (a, b), loads, delay = self.seen.ends.T, self.seen.loads.T, np.exp(-1j * ports.T @ self._basis)
        reflection, passage = self._norton.reflection.T * delay**2, self._norton.passage.T * delay
        echo, sites = 1 / (1 - loads * reflection), self.model(cells)
        added, passage = -2 * passage**2 * loads * echo, passage * echo
        transfer, items = self._solver.node_impedances(sites, added)
        through = 2 * passage[a] * passage[b] * np.exp(self._powers @ np.log(items))
        x = through + (a == b)[:, None] * (reflection * echo)[a]
        residual = (self.seen.x.T - x) * self._weights
        return PairResponse(x, residual, through, items, sites, transfer, echo, added, reflection)

    def nodal_slopes(self, at: PairResponse) -> csr_array:
        """Return M: dY = −Σ_edges W·dZ·W + Σ_nodes (degree − 1)·dZ/Z², where W is an edge's (2 × 2 Z)⁻¹."""
        tree, z = self.tree, at.items
        (a, b), edge, node = tree.edges.T, np.arange(tree.nodes, tree.items), np.arange(tree.nodes)
        aa, ab, bb = np.array([z[b], -z[edge], z[a]]) / (z[a] * z[b] - z[edge] ** 2)
        terms = [(node, node, (np.bincount(tree.edges.ravel()) - 1)[:, None] / z[node] ** 2)]
        terms += [(a, a, -aa * aa), (a, edge, -2 * aa * ab), (a, b, -ab * ab)]
        terms += [(b, b, -bb * bb), (b, edge, -2 * bb * ab), (b, a, -ab * ab)]
        terms += [(edge, a, -aa * ab), (edge, edge, -aa * bb - ab * ab), (edge, b, -ab * bb)]
        return _gathered(terms, (tree.items, tree.items), columns_vary=True)

    def entry_slopes(self, at: PairResponse) -> csr_array:
        """Return C: how the entries move with the items."""
        entry, item = self._powers.row, self._powers.col
        slopes = (at.through * self._weights)[entry] * self._powers.data[:, None] / at.items[item]
        return _gathered([(entry, item, slopes)], self._powers.shape, columns_vary=True)

    def parameter_slopes(
        self, cells: Floats, at: PairResponse, spreads: Floats, port_spreads: Floats
    ) -> tuple[csr_array, csr_array, Floats]:
        """Return D and G, in units of the spreads, and roughly each parameter's Σ|slope|², from its nearest entries."""
        tree, n, size = self.tree, len(self.tree.ports), cells.size + 2 * len(self.tree.ports)
        of_cells, of_ports = np.arange(cells.size).reshape(cells.shape), cells.size + np.arange(2 * n).reshape(2, n)
        moved = site_slopes(self.model, cells, at.sites, spreads)
        dy = np.einsum("spmf,sqmf,ksmf->pqkmf", at.transfer, at.transfer, -moved, optimize=True)
        (a, b), edge = tree.pins.T, tree.nodes + np.arange(n - 1)
        turn = (port_spreads * self._basis)[:, None]
        nodal = [(a, of_cells, dy[0, 0]), (tree.ports, of_ports, -2j * at.added * at.echo * turn)]
        nodal += [(b[n:], of_cells[:, n:], dy[1, 1, :, n:]), (edge, of_cells[:, n:], dy[0, 1, :, n:])]

        (first, second), entry = self.seen.ends.T, np.arange(len(at.x))
        own = (first == second)[:, None] * (at.reflection * at.echo**2)[first]
        direct = [
            (entry, of_ports[:, end], -1j * (at.through * (2 * at.echo[end] - 1) + own) * self._weights * turn)
            for end in (first, second)
        ]
        g = _gathered(direct, (len(entry), size), columns_vary=False)
        pins = np.array([at.items[a], np.concatenate([0 * at.items[:n], at.items[edge]])])
        sizes = power(2 * np.einsum("pmf,pqkmf,qmf->kmf", pins, dy, pins)).sum(axis=-1)
        sizes = np.append(sizes, (abs(g) ** 2).sum(axis=0)[cells.size :])
        return _gathered(nodal, (tree.items, size), columns_vary=False), g, sizes
