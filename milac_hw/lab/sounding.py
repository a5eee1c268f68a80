"""Channels from the readings of a sounding plan, with their errors and what those cost in rate."""

from dataclasses import dataclass, replace

import numpy as np

from milac_hw.arrays import Complexes, Floats, Ints, power, transposed
from milac_hw.errors import InputError, some
from milac_hw.lab.direct_link import LEAST_READINGS, from_amplitudes, from_gains
from milac_hw.lab.sounding_plan import SoundingPlan
from milac_hw.lab.user_channel import UserChannel, fit_user
from milac_hw.link.link import Link
from milac_hw.link.models import rayleigh
from milac_hw.link.radio import Radio
from milac_hw.tuning.tuner import achieved, one_thread, tune
from milac_hw.units import format_quantity

MOST_ENTRIES = 500_000_000
_DRAWS = 48
# An error of this share of a channel's power leaves nothing to tune on.
_USELESS = 0.25
_NOTED_EXCESS = 4.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """Gains, each (K, F), in the plan's `states`, (K,), which count from 1 and may repeat.

    y1, y2: from each user to the RF port. Each may carry an unknown phase that is the same in every state.
    y21: from user 1 to user 2; or y21_amplitude, where only its power is known.
    """

    states: Ints
    frequencies: Floats
    y1: Complexes
    y2: Complexes
    y21: Complexes | None = None
    y21_amplitude: Floats | None = None

    def __post_init__(self) -> None:
        gains = [y for y in (self.y1, self.y2, self.y21, self.y21_amplitude) if y is not None]
        if any(y.shape != (len(self.states), len(self.frequencies)) or not np.isfinite(y).all() for y in gains):
            raise InputError("readings hold one finite gain for each state at each frequency")
        if not np.all(np.diff(self.frequencies, prepend=0) > 0):
            raise InputError("the readings' frequencies must be positive, and rise")
        for name, y in (("y1", self.y1), ("y2", self.y2)):
            if not y.any(axis=0).all():
                raise InputError(f"{name} is zero in every state, so that user was not heard")
        if max(np.abs(y).max() for y in gains) > 1:
            raise InputError("a gain is above 0 dB, but channels are passive; divide each reading by the pilot sent")


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelEstimate:
    """Channels at `frequencies`, (F,), and the rms error of each value. Look at `accepted` before using them.

    h1, h2: (F, N). direct: h21, (F,), if it was read.
    sum_rate: of a table tuned on the estimate, were the estimate exact.
    rate_cost: what such a table is expected to lose to the errors, in bit/s/Hz.
    refusals: why the estimate must not be used; then it has no link and no rates.
    """

    frequencies: Floats
    h1: Complexes
    h2: Complexes
    h1_error: Floats
    h2_error: Floats
    direct: Complexes | None = None
    direct_error: Floats | None = None
    link: Link | None = None
    sum_rate: float | None = None
    rate_cost: float | None = None
    refusals: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def accepted(self) -> bool:
        """Whether the readings determine the channels."""
        return not self.refusals

    @property
    def errors_db(self) -> tuple[float, float]:
        """Each user's error power over its channel's."""
        pairs = (self.h1_error, self.h1), (self.h2_error, self.h2)
        first, second = (float(10 * np.log10(max(np.sum(e**2) / power(h).sum(), 1e-30))) for e, h in pairs)
        return first, second


def fit_sounding(
    plan: SoundingPlan,
    readings: Readings,
    *,
    pilot: float | None = None,
    earlier: tuple[SoundingPlan, Readings] | None = None,
) -> ChannelEstimate:
    """Estimate the channels. `pilot`, the users' watts, is by default the active power; it sets the noise expected.

    With `earlier`, the first round, `plan` is a refinement. Each round may have its own phase for each user.
    """
    rounds = [(plan, readings)] if earlier is None else [earlier, (plan, readings)]
    (first_plan, first), frequencies = rounds[0], readings.frequencies
    if pilot is not None and not 0 < pilot < np.inf:
        raise InputError("the pilot's power must be positive")
    _require_fittable(rounds)
    expected = plan.noise[0] / (pilot or plan.active_power)
    with one_thread():
        beams = [np.stack([_scattering(p, k, frequencies)[:, 0, 1:] for k in r.states], axis=1) for p, r in rounds]
        users = [fit_user(beams, [getattr(r, y).T for _, r in rounds], expected) for y in ("y1", "y2")]
        one, two = users
        found = ChannelEstimate(frequencies=frequencies, h1=one.h, h2=two.h, h1_error=one.error, h2_error=two.error)
        notes = _fit_notes(users, np.concatenate([r.states for _, r in rounds]), len(first.states), expected)
        if refusals := _refusals(found, users):
            return replace(found, refusals=refusals, notes=tuple(notes))
        if first.y21 is not None or first.y21_amplitude is not None:
            direct, error = _direct(first_plan, first, one, two)
            found = replace(found, direct=direct, direct_error=error)
        if earlier is not None and (readings.y21 is not None or readings.y21_amplitude is not None):
            notes.append("The second round's y21 is not used, as its states are all alike.")
        found = _priced(plan, found, users, None if earlier is None else plan.states[-1])
    return replace(found, notes=(*notes, *_link_notes(plan, found)))


def _scattering(plan: SoundingPlan, number: int, frequencies: Floats) -> Complexes:
    return plan.scattering(plan.states[number - 1], frequencies)


def _require_fittable(rounds: list[tuple[SoundingPlan, Readings]]) -> None:
    (plan, first), (last_plan, last) = rounds[0], rounds[-1]
    carrier, ports, points = plan.board.frequency, plan.board.topology.ports, first.frequencies
    for planned, readings in rounds:
        if (unknown := readings.states[(readings.states < 1) | (readings.states > len(planned.states))]).size:
            raise InputError(f"the plan has the states 1 to {len(planned.states)}, and no state {unknown[0]}")
        if len(readings.states) * len(points) * ports**2 > MOST_ENTRIES:
            raise InputError(f"readings × frequencies × ports² are past the limit of {MOST_ENTRIES:,}")
    if last_plan.board.topology.ports != ports or not np.array_equal(points, last.frequencies):
        raise InputError("the two rounds must be of one board, and read at the same frequencies")
    if (count := len(np.unique(plan.states[first.states - 1], axis=0))) < ports - 1:
        advice = "; a refinement is fitted together with its first round, by --earlier" * (
            count <= 2 < len(first.states)
        )
        raise InputError(f"{ports - 1} antennas need readings in as many different states, not {count}{advice}")
    if not 0.5 * carrier < points[0] <= carrier * 1.001 or not carrier * 0.999 <= points[-1] < 1.5 * carrier:
        span = " to ".join(dict.fromkeys(format_quantity(f, "Hz", 7) for f in points[[0, -1]]))
        raise InputError(f"the readings are at {span}, not at or around {format_quantity(carrier, 'Hz', 7)}")


def _direct(plan: SoundingPlan, readings: Readings, one: UserChannel, two: UserChannel) -> tuple[Complexes, Floats]:
    if len(readings.states) < LEAST_READINGS:
        raise InputError(f"h21 needs at least {LEAST_READINGS} readings; plan more states, or leave y21 out")
    total, reflected = np.zeros(1), []
    for number in readings.states:
        theta = _scattering(plan, number, readings.frequencies)[:, 1:, 1:]
        total = total + theta
        reflected.append(np.einsum("fi,fij,fj->f", two.h, theta, one.h))
    g, mean = np.array(reflected).T, total / len(reflected)
    if readings.y21 is not None:
        fits = list(map(from_gains, readings.y21.T, g))
    else:
        fits = list(map(from_amplitudes, transposed(np.asarray(readings.y21_amplitude)), g))
    # The part of h1's and h2's errors that reaches user 2 alike in every state passes for a direct link.
    common = sum(
        np.sum(power((mean @ a.h[..., None])[..., 0]) * b.error**2, axis=1) for a, b in ((one, two), (two, one))
    )
    return np.array([fit.value for fit in fits]), np.sqrt(np.array([fit.variance for fit in fits]) + common)


def _priced(
    plan: SoundingPlan, found: ChannelEstimate, users: list[UserChannel], start: Floats | None
) -> ChannelEstimate:
    """Take the estimate for the truth, tune on estimates that are off from it by as much again, and see the loss."""
    board, rng, points = plan.board, np.random.default_rng(0), found.frequencies
    direct = np.zeros(len(points), dtype=complex) if found.direct is None else found.direct
    doubt = 0 if found.direct_error is None else found.direct_error * (direct != 0)

    def link_of(h1: Complexes, h2: Complexes, h21: Complexes) -> Link:
        flat = plan.link(h1[0], h2[0], h21[0])
        return flat if len(points) == 1 else flat.over_frequency(points, h1, h2, h21, carrier=board.frequency)

    def tuned(link: Link, near: Floats | None) -> Floats:
        return tune(board, link, plan.goal, antennas=plan.antennas, start=near)

    def rate(state: Floats) -> float:
        return float(achieved(board, Radio(link, plan.antennas), plan.goal, state).total(plan.goal.leakage))

    link = link_of(found.h1, found.h2, direct)
    state, rates = tuned(link, tuned(link, start)), []
    for _ in range(_DRAWS):
        h1, h2 = (user.h + user.draw_error(rng) for user in users)
        rates.append(rate(tuned(link_of(h1, h2, direct + doubt * rayleigh(rng, len(points), gain=1)), state)))
    return replace(found, link=link, sum_rate=rate(state), rate_cost=max(rate(state) - float(np.mean(rates)), 0.0))


def _refusals(found: ChannelEstimate, users: list[UserChannel]) -> tuple[str, ...]:
    refusals = []
    for number, (user, error) in enumerate(zip(users, found.errors_db, strict=True), 1):
        if error > 10 * np.log10(_USELESS):
            cause = (
                "Their conjugates fit, so the receiver swaps I and Q: negate the imaginary parts."
                if user.conjugated
                else "The pilot is too weak, a phase drifts between states, the states are out of order, "
                "or the board is far from its model."
            )
            refusals.append(f"The readings do not determine h{number}: its error is {error:+.1f} dB. {cause}")
    return tuple(refusals)


def _fit_notes(users: list[UserChannel], states: Ints, first_round: int, expected: float) -> list[str]:
    notes = []
    if odd := sorted({user.outlier for user in users if user.outlier is not None}):
        named = some(f"state {states[k]}" + " of the second round" * (k >= first_round) for k in odd)
        notes.append(f"The reading in {named} does not fit the others; take it again, or delete its rows.")
    if not users[0].noise_is_measured:
        notes.append("Too few readings are spare to show the noise, so the errors rest on the spec's and on --pilot.")
    elif (excess := max(user.noise for user in users) / expected) > _NOTED_EXCESS and not odd:
        notes.append(
            f"The readings scatter {10 * np.log10(excess):.0f} dB more than the receiver's noise explains. Unless the "
            "pilot was that much weaker (--pilot), the channel moved or the board is not its model: calibrate it."
        )
    return notes


def _link_notes(plan: SoundingPlan, found: ChannelEstimate) -> list[str]:
    notes = []
    if found.direct is None or found.direct_error is None:
        notes.append("Without y21 the direct link is not known, and the rates here take it as zero.")
    elif not found.direct.all():
        where = f" at {np.sum(found.direct == 0)} of the frequencies" * bool(found.direct.any())
        notes.append(
            f"The direct link is lost in the noise{where}, and is written as zero. The cost above leaves that out. "
            "If there is one, read y21 with a stronger pilot."
        )
    elif np.sum(found.direct_error**2) > 0.25 * power(found.direct).sum():
        notes.append("The direct link's phase is poorly known, as y21 hardly moves with the state against its noise.")
    if len(found.frequencies) == 1 < len(plan.frequencies):
        notes.append(
            "The link has a band, but it was read at one frequency, so the channels are taken as flat and the rate "
            "may be too high. Add a frequency column, with readings across the band."
        )
    return notes
