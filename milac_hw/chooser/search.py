"""The search for a board: a survey of parts and trees, then a race between runs of CMA-ES.

The score has many optima, and is noisy, as each is a few quick tunes. So several runs start apart, and after each
heat only the leaders go on. The leader then races against itself with each extra, such as printed stubs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cmaes import CMA

from milac_hw.chooser.family import Family
from milac_hw.chooser.space import Space
from milac_hw.chooser.trials import UNDRAWABLE, Candidate, Trials, best_first
from milac_hw.errors import InputError

# The survey's inductors, as multiples of the one that centres the cell's range.
_RATIOS = (0.85, 1.1, 1.4, 1.8)
_PARTS_KEPT, _STARTS, _RIVALS = 3, 6, 8
# Each heat's generations at an effort of 1, and how many runs go on from it. The extras join in the third.
_HEATS = ((6, 3), (10, 1), (7, 2), (16, 2))
_EXTRAS_HEAT, _POPULATION = 2, 12
_SURVEY_LINKS, _LINKS, _RANKING_LINKS, _FINAL_LINKS = 8, 6, 24, 40
_FIRST_STEP, _FAR_STEP, _NEAR_STEP = 0.15, 0.25, 0.07


@dataclass(frozen=True, eq=False)
class Found:
    """The best board, the plain one, and the best of each of the leading kinds, all scored on the same links."""

    best: Candidate
    plain: Candidate
    others: list[Candidate]


def rounds(effort: float) -> int:
    """Return how many rounds `search` runs."""
    return 3 + sum(_generations(generations, effort) + 1 for generations, _ in _HEATS)


def _generations(usual: int, effort: float) -> int:
    return max(round(usual * effort), 1)


class _Run:
    """One CMA-ES run. With fewer than two open figures, it only samples around its best."""

    def __init__(self, start: Candidate, step: float, rng: np.random.Generator) -> None:
        self.space, self._names, self.leaders = start.space, start.space.names(), [start]
        mean = np.array([*(start.point[name] for name in self._names), 0.5, 0.5])[: max(len(self._names), 2)]
        bounds, seed = np.tile([0.0, 1.0], (len(mean), 1)), int(rng.integers(2**31))
        self._cma = CMA(mean, step, bounds=bounds, seed=seed, population_size=_POPULATION)

    def _candidate(self, vector: np.ndarray) -> Candidate:
        return Candidate(self.space, dict(zip(self._names, vector.clip(0, 1).tolist(), strict=False)))

    def ask(self) -> list[Candidate]:
        self._asked = [self._cma.ask() for _ in range(_POPULATION if self._names else 0)]
        return [self._candidate(vector) for vector in self._asked]

    def tell(self, scored: Sequence[Candidate]) -> None:
        if scored:
            self._cma.tell([(vector, -c.score) for vector, c in zip(self._asked, scored, strict=True)])
            self._latest = best_first(scored)[:2]

    def contenders(self) -> list[Candidate]:
        """Return its best so far, its mean, and the best of its last generation."""
        return [*self.leaders[:1], *([self._candidate(self._cma.mean), *self._latest] if self._names else [])]


def search(families: Sequence[Sequence[Family]], plain: Family, trials: Trials, effort: float, seed: int) -> Found:
    """`families` has a row for each kind of cell, with a family on each tree; the first tree serves the survey."""
    rng, scale = np.random.default_rng(seed), min(effort, 1) ** 0.5

    def links(usual: int) -> int:
        return max(round(usual * scale), 3)

    def survey(some: Sequence[Family]) -> list[Candidate]:
        """Return each family's best board of shortest lines."""
        spaces = [Space(family) for family in some]
        scored = trials.score([Candidate(s, s.plain(r)) for s in spaces for r in _RATIOS], links(_SURVEY_LINKS))
        return [best_first(scored[k : k + len(_RATIOS)])[0] for k in range(0, len(scored), len(_RATIOS))]

    baseline, *parts = survey([plain, *(row[0] for row in families)])
    kept = np.argsort([-candidate.score for candidate in parts], kind="stable")[:_PARTS_KEPT]
    starts = [c for c in best_first(survey([f for k in kept for f in families[k]])) if c.score > UNDRAWABLE]
    if not starts:
        raise InputError("no board can be drawn with the lengths that the spec fixes; leave them out")
    seen = {c.space.name: c for c in (*parts, *starts)}
    starts = [
        _with_extra(c, Space(c.space.family, ("width",))) if "width" in c.space.family.free else c for c in starts
    ]
    runs = [_Run(start, _FIRST_STEP, rng) for start in starts[: max(round((_STARTS - 2) * scale), 1)]]
    runs += [
        _Run(_far_from(starts[k % len(starts)], rng), _FAR_STEP, rng) for k in range(round(_STARTS * scale) - len(runs))
    ]

    for heat, (generations, going_on) in enumerate(_HEATS):
        if heat == _EXTRAS_HEAT:
            leader = runs[0].leaders[0]
            runs += [_Run(_with_extra(leader, space), _NEAR_STEP, rng) for space in leader.space.variants()]
        for _ in range(_generations(generations, effort)):
            for run, scored in zip(runs, _together(trials, [run.ask() for run in runs], links(_LINKS)), strict=True):
                run.tell(scored)
        ranked = _together(trials, [run.contenders() for run in runs], links(_RANKING_LINKS))
        for run, scored in zip(runs, ranked, strict=True):
            run.leaders = best_first(scored)
        runs.sort(key=lambda run: -run.leaders[0].score)
        seen |= {run.space.name: run.leaders[0] for run in reversed(runs)}
        runs = runs[:going_on]
    rivals = [c for c in best_first([*seen.values()]) if all(c is not run.leaders[0] for run in runs)]
    finalists = [*(c for run in runs for c in run.leaders[:3]), *rivals[: links(_RIVALS)], baseline]
    ranked_last = best_first(trials.score(finalists, links(_FINAL_LINKS), thorough=True))
    kinds = {c.space.name: c for c in reversed(ranked_last) if c.score > UNDRAWABLE}
    return Found(ranked_last[0], baseline, best_first([*kinds.values()]))


def _with_extra(candidate: Candidate, space: Space) -> Candidate:
    return Candidate(space, space.carried(candidate.point, candidate.space))


def _far_from(start: Candidate, rng: np.random.Generator) -> Candidate:
    """Return a start with the same inductors, and with series lines of any length."""
    lines = {
        name: rng.uniform(0.2, 0.8) for name in start.point if name.startswith("series") and "inductor" not in name
    }
    return Candidate(start.space, start.point | lines)


def _together(trials: Trials, batches: list[list[Candidate]], links: int) -> list[list[Candidate]]:
    """Score several runs' candidates in one round."""
    scored = iter(trials.score([candidate for batch in batches for candidate in batch], links))
    return [[next(scored) for _ in batch] for batch in batches]
