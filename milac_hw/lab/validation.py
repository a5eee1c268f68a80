"""Is a measured board the one that was designed?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import skrf

from milac_hw.arrays import Bools, Complexes, Floats
from milac_hw.designer.design import Design
from milac_hw.errors import InputError, some
from milac_hw.lab.delays import as_delays, fit_phases
from milac_hw.lab.diagnosis import Suspect, cell_suspects, coupling_suspects, likely_swaps
from milac_hw.lab.fit import port_phases
from milac_hw.lab.limits import Limits, noise_norm
from milac_hw.lab.measurement import Measurement, Observation, observe
from milac_hw.lab.recovery import SUSPECT_SIGMAS, Recovery, beyond_tolerance, recover
from milac_hw.link.coupling import coupled
from milac_hw.link.rates import Rates, rates_from_gains
from milac_hw.network.checks import Check, check
from milac_hw.parts.tolerances import ERROR_KINDS
from milac_hw.sampled import as_network
from milac_hw.tuning.tuner import one_thread

# Data that leave a column of S less certain than this cannot pass a board.
MOST_UNCERTAINTY = 0.1
_SOUND_DRAWS, _MARGIN = 24, 1.2


@dataclass(frozen=True)
class Criterion:
    """One figure against its limit. `inferred` marks a figure that rests on entries of S that were not measured."""

    name: str
    value: float
    limit: float
    holds: bool
    inferred: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """A measured board against its design.

    verdict: "inconclusive" when nothing fails but the data cannot support a pass.
    check: losslessness, reciprocity and passivity, from the measured entries alone.
    criteria: all that the verdict rests on.
    suspects: worst first.
    loss, predicted_loss: the distance from lossless, max |1 − σ|, at the design frequency.
    rates: what the measured board would give on the design's link.
    measured: (n, n), which entries of S were measured.
    s, predicted: (F, n, n) at `frequencies`, at the board's own ports.
    admittances, designed, uncertainties: (m,) siemens at the measured frequency nearest to the design's.
    sigmas: (m,) standard uncertainties beyond tolerance.
    delays: (n,) seconds, if they were fitted.
    """

    verdict: Literal["passed", "failed", "inconclusive"]
    check: Check
    criteria: tuple[Criterion, ...]
    suspects: tuple[Suspect, ...]
    loss: float
    predicted_loss: float
    rates: Rates
    measured: Bools
    frequencies: Floats
    s: Complexes
    predicted: Complexes
    admittances: Complexes
    designed: Complexes
    uncertainties: Floats
    sigmas: Floats
    delays: Floats | None
    limits: Limits
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the data show a board that is as designed."""
        return self.verdict == "passed"


def validate(
    design: Design, measurement: Measurement | skrf.Network, limits: Limits | None = None, *, fit_delays: bool = False
) -> Validation:
    """Judge a measured board. With `fit_delays`, a matched line at each port is fitted and taken out first."""
    measurement = measurement if isinstance(measurement, Measurement) else Measurement(measurement)
    with one_thread():
        return _validate(design, measurement, limits or Limits(), fit_delays)


def _validate(design: Design, measurement: Measurement, limits: Limits, fit_delays: bool) -> Validation:
    spec, state = design.spec, design.state
    board, centre, n = spec.board, spec.board.frequency, spec.board.topology.ports
    points = int(np.clip(1e5 / board.topology.size**2, 3, 21))
    seen, delays = observe(measurement, board, np.append(spec.frequencies, spec.goal.band), points), None
    if fit_delays:
        phases = fit_phases(board, state, seen, limits.tolerances, limits.noise)
        seen, delays = seen.unwound(port_phases(phases, seen.frequencies, centre)), as_delays(phases, centre)
    found, sigmas = _examine(design, seen, limits)
    complete, nearest = bool(seen.known.all()), found.nearest

    predicted, designed = board.scattering(state, seen.frequencies), board.scattering(state, centre)[0]
    # Off the measured grid only the departure from the design is interpolated, as it varies far less than S.
    shares = [np.interp(centre, seen.frequencies, row) for row in np.eye(len(predicted))]
    s = designed + np.tensordot(shares, found.s - predicted, 1)
    probes, loaded = spec.link.probes(), s if spec.antennas is None else coupled(s, spec.antennas.at(centre)[0])
    achieved = rates_from_gains(spec.link, probes.T @ loaded @ probes, spec.plain_link)
    share = float(achieved.total(spec.goal.leakage)) / max(design.sum_rate, 1e-300)

    blur = noise_norm(limits.noise / seen.scale.min() ** 2, n)
    bare = as_network(seen.frequencies, found.s, board.wiring.impedance) if measurement.fixtures and complete else None
    physical = check(
        measurement.network if bare is None else bare,
        lossless_limit=blur,
        reciprocal_limit=limits.reciprocal_limit or np.sqrt(2) * blur,
        passive_limit=limits.passive_limit or blur,
    )
    blur = max(blur, 0 if complete else 4 * found.uncertainty) + 2 * limits.stray
    loss, predicted_loss = _loss(s), _loss(designed)
    most_distance, most_loss = (
        _MARGIN * most + blur for most in _sound_spread(design, designed, predicted_loss, limits)
    )
    structure = _structure(found, limits)
    criteria = [
        _at_most("reciprocity", physical.reciprocal.worst, physical.reciprocal.limit),
        _at_most("passivity", physical.passive.worst, physical.passive.limit),
        _at_most("loss", abs(loss - predicted_loss), limits.loss_limit or most_loss, not complete),
        _at_most("distance", np.linalg.norm(s - designed, 2), limits.distance_limit or most_distance, not complete),
        structure,
        _at_most("cells", sigmas.max(), SUSPECT_SIGMAS),
    ]
    if limits.min_rate is not None:
        criteria.append(Criterion("rate", share, limits.min_rate, share >= limits.min_rate, not complete))

    suspects = coupling_suspects(board, seen, found, limits) + cell_suspects(board, state, found, limits, sigmas)
    notes, gaps = _data_notes(design, measurement, seen), _gaps(design, seen, found)
    failed = bool(suspects) or not all(criterion.holds for criterion in criteria)
    if len(suspects) > 1 or not structure.holds:
        suspects, hints = _one_cause(design, seen, limits, suspects, sigmas, try_delays=not fit_delays)
        # Where the model does not fit, its uncertainty says nothing about the data.
        notes, gaps = hints + notes, []
    if not failed and not gaps and share < 0.95:
        notes.append(f"The board is within tolerance, yet gives {share:.0%} of the designed sum-rate. Calibrate it.")
    return Validation(
        verdict="failed" if failed else "inconclusive" if gaps else "passed",
        check=physical,
        criteria=tuple(criteria),
        suspects=tuple(suspects),
        loss=loss,
        predicted_loss=predicted_loss,
        rates=achieved,
        measured=seen.known,
        frequencies=seen.frequencies,
        s=found.s,
        predicted=predicted,
        admittances=found.admittances[:, nearest] / board.wiring.impedance,
        designed=board.cells.admittance(state, seen.frequencies[nearest])[:, 0],
        uncertainties=found.admittance_spreads[:, nearest] / board.wiring.impedance,
        sigmas=sigmas,
        delays=delays,
        limits=limits,
        notes=(*gaps, *notes, *(note for note in physical.notes if "not measured" not in note)),
    )


def _at_most(name: str, value: float | np.floating, limit: float, inferred: bool = False) -> Criterion:
    return Criterion(name, float(value), float(limit), bool(value <= limit), inferred)


def _loss(s: Complexes) -> float:
    return float(np.abs(1 - np.linalg.svd(s, compute_uv=False)).max())


def _structure(found: Recovery, limits: Limits) -> Criterion:
    return _at_most("structure", found.rms, 1.5 * limits.noise + limits.stray / np.sqrt(found.s.shape[-1]))


def _examine(design: Design, seen: Observation, limits: Limits) -> tuple[Recovery, Floats]:
    board, state = design.spec.board, design.state
    found = recover(board, state, seen, limits.noise)
    return found, beyond_tolerance(board, state, found, limits, np.arange(len(state)))


def _is_sound(design: Design, seen: Observation, limits: Limits) -> bool:
    found, sigmas = _examine(design, seen, limits)
    return _structure(found, limits).holds and sigmas.max() <= SUSPECT_SIGMAS


def _sound_spread(design: Design, designed: Complexes, loss: float, limits: Limits) -> tuple[float, float]:
    """Return how far S and its loss move on boards whose every part is at one end of its tolerance."""
    board, size = design.spec.board, len(design.state)
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (_SOUND_DRAWS if size < 300 else 8, ERROR_KINDS, size))
    # Parts from one reel err together.
    draws[:4] = np.array([[1, 1, 1, 1, -1], [-1, -1, 1, 1, 1], [1, 1, -1, -1, -1], [-1, -1, -1, -1, 1]])[:, :, None]
    distances, losses = [], []
    for errors in draws:
        y = limits.tolerances.admittance(board.cells, design.state, board.frequency, errors)
        s = board.wiring.scattering(board.frequency, y)[0]
        distances.append(float(np.linalg.norm(s - designed, 2)))
        losses.append(abs(_loss(s) - loss))
    return max(distances), max(losses)


def _one_cause(
    design: Design, seen: Observation, limits: Limits, suspects: list[Suspect], sigmas: Floats, *, try_delays: bool
) -> tuple[list[Suspect], list[str]]:
    """Where much is wrong at once, look for one mistake on the bench that explains it all."""
    board, state = design.spec.board, design.state
    few = seen.thinned(board.frequency, 3)
    for a, b in likely_swaps(board, state, seen.thinned(board.frequency, 1)):
        if _is_sound(design, few.swapped(a, b), limits):
            detail = "with the cables or labels of these two ports exchanged, the board is as designed"
            return [Suspect(None, a + 1, b + 1, "swapped cables", detail, float(sigmas.max()))], []
    if try_delays:
        try:
            phases = fit_phases(board, state, seen, limits.tolerances, limits.noise, faults=False)
        except InputError:
            return suspects, []
        if _is_sound(design, few.unwound(port_phases(phases, few.frequencies, board.frequency)), limits):
            return suspects, [
                "A delay at each port would explain these data, and then no cell is suspect. If those lines are "
                "the bench's, validate with --fit-delays; if they are the board's, add [traces] or calibrate."
            ]
    return suspects, []


def _gaps(design: Design, seen: Observation, found: Recovery) -> list[str]:
    """Say why these data cannot support a pass."""
    topology, known, gaps = design.spec.board.topology, seen.known, []
    if not found.uncertainty <= MOST_UNCERTAINTY:
        lacking = [f"P{a}-P{b}" for a, b in topology.edges.tolist() if not (known[a - 1, b - 1] or known[b - 1, a - 1])]
        remedy = (
            f"Measure {some(lacking)}."
            if lacking
            else "Measure with less noise."
            if known.all()
            else "Measure more pairs."
        )
        gaps.append(
            f"The data leave S uncertain by {found.uncertainty:.2g}, "
            f"past the {MOST_UNCERTAINTY:g} that a pass needs. {remedy}"
        )
    if not np.triu(known & known.T, 1).any():
        gaps.append("No pair was measured in both directions, so reciprocity is untested.")
    return gaps


def _data_notes(design: Design, measurement: Measurement, seen: Observation) -> list[str]:
    notes, known, wiring = [], seen.known, design.spec.board.wiring
    if not known.all():
        basis = (
            "the design's graph"
            if wiring.layout is None
            else "the layout's model, as the N-pair rule fails under a layout"
        )
        notes.append(
            f"{known.sum()} of {known.size} entries of S were measured. The rest are inferred from {basis}, and with "
            "them the loss, the distance and the rates. Only the whole S can show a coupling that is not designed."
        )
    return notes + measurement.notes
