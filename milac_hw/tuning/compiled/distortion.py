"""The series of `tuning.distortion` for the search, and its exact gradient by the adjoint method.

u[k] is a junction's voltage under probe k. Streams p, q and r are probes 0 and 1, and user i is probe i + 1.
The gradient costs one more solve at ω and one at 2ω, on the same factors.
"""

from milac_hw.tuning.compiled.lanes import Lanes, conj, kernel, lanes, power, real, spread, times_j
from milac_hw.tuning.compiled.network import factor, inject
from milac_hw.tuning.controls import Controls
from milac_hw.tuning.folding import Folded
from milac_hw.tuning.objective import ACTIVE, LEAK, PASSIVE, Aim, Paths

# The rows of `Paths.terms`, and of `Paths.local`.
_CUBIC, _BEAT = 0, 1
_MIXED, _V0 = 0, 1


@kernel
def _scale(paths: Paths, omega: float, f: int, p: int, q: int, r: int) -> complex:
    """Return what turns Σ u_i·charge into a wave, over the active stream's, with each stream at its own power."""
    return -2j * omega * paths.swing[f, p] * paths.swing[f, q] * paths.swing[f, r] / paths.swing[f, 0]


@kernel
def _beats(net: Folded, controls: Controls, paths: Paths, f: int, c: int, streams: int) -> Lanes:
    """Set a cell's Σ 2·c2·u_i·u_p, and its bias node's V0 = −Σ c2·u_q·u_r*/(2·C). Return 1/C."""
    u, values, local = lanes(net.u), lanes(controls.values), lanes(paths.local)
    elastance = 1 / ((controls.scale[c, 0] + controls.scale[c, 1]) * values[c, 0] + controls.bias_node[c])
    for p in range(streams):
        for k in range(2):
            mixed = beat = spread(0j)
            for j in range(controls.junctions[c]):
                charge = controls.scale[c, j] * values[c, 2] * u[f, c, j, p]
                mixed += charge * u[f, c, j, k + 1]
                beat += charge * conj(u[f, c, j, k])
            local[_MIXED, p, k], local[_V0, p, k] = 2 * mixed, -0.5 * elastance * beat
    return elastance


@kernel
def distort(net: Folded, harmonic: Folded, controls: Controls, aim: Aim, paths: Paths, f: int) -> None:
    """Add the streams' mean effect to the gains, and set the distortion at each user."""
    u, v2, s, values = lanes(net.u), lanes(harmonic.u), lanes(harmonic.s), lanes(controls.values)
    terms, local, gains, streams = lanes(paths.terms), lanes(paths.local), lanes(paths.gains), int(aim.streams)
    factor(harmonic, controls, f)
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            c2 = net.omega[f] * controls.scale[c, j] * values[c, 2]
            for pq in range(2 * streams - 1):
                s[f, c, j, pq] = times_j(c2 * u[f, c, j, pq // 2] * u[f, c, j, (pq + 1) // 2])
    inject(harmonic, controls, f, 2 * streams - 1, f)

    paths.terms[f] = 0
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            c2, c3 = controls.scale[c, j] * values[c, 2], 0.75 * controls.scale[c, j] * values[c, 3]
            for pq in range(2 * streams - 1):
                p, q = pq // 2, (pq + 1) // 2
                square = c3 * u[f, c, j, p] * u[f, c, j, q] + c2 * v2[f, c, j, pq]
                for r in range(streams):
                    charge = square * conj(u[f, c, j, r])
                    for i in range(2):
                        terms[f, _CUBIC, p, q, r, i] += charge * u[f, c, j, i + 1]
        _beats(net, controls, paths, f, c, streams)
        for pqr in range(streams**3):
            p, q, r = pqr >> 2, pqr >> 1 & 1, pqr & 1
            for i in range(2):
                terms[f, _BEAT, p, q, r, i] += local[_MIXED, p, i] * local[_V0, q, r]

    # From here on, the cubic row holds κ.
    held, noise = paths.held, lanes(paths.distortion)
    noise[f, 0] = noise[f, 1] = 0.0
    for pqr in range(streams**3):
        p, q, r = pqr >> 2, pqr >> 1 & 1, pqr & 1
        scale = _scale(paths, net.omega[f], f, p, q, r)
        for i in range(2):
            if p <= q:
                beats = (terms[f, _BEAT, p, q, r, i] + terms[f, _BEAT, q, p, r, i]) * ((1 - held) / 2)
                terms[f, _CUBIC, p, q, r, i] = terms[f, _CUBIC, q, p, r, i] = terms[f, _CUBIC, p, q, r, i] + beats
            kappa, beat = scale * terms[f, _CUBIC, p, q, r, i], scale * terms[f, _BEAT, p, q, r, i]
            noise[f, i] += 2 * power(kappa) + held * (1 - held) * power(beat)
            if q == r and p <= i:
                path = PASSIVE if p else LEAK if i else ACTIVE
                gains[f, path] += (2 * kappa - (1 - held) * beat) * (paths.swing[f, 0] / paths.swing[f, p])


@kernel
def _term_adjoints(aim: Aim, paths: Paths, omega: float, f: int) -> None:
    """Replace κ and the beat term by the adjoints of the sums that `distort` took over the cells."""
    terms, held, streams = lanes(paths.terms), paths.held, int(aim.streams)
    by_gain, by_noise = lanes(paths.gain_adjoints), lanes(paths.distortion_adjoints)
    for pqr in range(streams**3):
        p, q, r = pqr >> 2, pqr >> 1 & 1, pqr & 1
        scale = _scale(paths, omega, f, p, q, r)
        for i in range(2):
            mean = spread(0j)
            if q == r and p <= i:
                mean = by_gain[f, PASSIVE if p else LEAK if i else ACTIVE] * (paths.swing[f, 0] / paths.swing[f, p])
            kappa, beat = scale * terms[f, _CUBIC, p, q, r, i], scale * terms[f, _BEAT, p, q, r, i]
            terms[f, _CUBIC, p, q, r, i] = scale * (4 * by_noise[f, i] * conj(kappa) + 2 * mean)
            terms[f, _BEAT, p, q, r, i] = scale * (1 - held) * (2 * held * by_noise[f, i] * conj(beat) - mean)
    for pqr in range(streams**3 - 1, -1, -1):
        p, q, r = pqr >> 2, pqr >> 1 & 1, pqr & 1
        for i in range(2):
            both = terms[f, _CUBIC, p, q, r, i] + terms[f, _CUBIC, q, p, r, i]
            terms[f, _BEAT, p, q, r, i] += both * ((1 - held) / 2)
            if p < q:
                terms[f, _CUBIC, p, q, r, i] = both


@kernel
def distortion_adjoints(net: Folded, harmonic: Folded, controls: Controls, aim: Aim, paths: Paths, f: int) -> None:
    """Add what the distortion contributes to the adjoints of each cell's C, R, c2 and c3.

    If currents −ū at the junctions cause u′ and i′, then Σ ū·du = Σ (i′·i·dR − u′·(u·dy + ds)).
    """
    u, v2, s, s2, values = lanes(net.u), lanes(harmonic.u), lanes(net.s), lanes(harmonic.s), lanes(controls.values)
    terms, local, adjoints = lanes(paths.terms), lanes(paths.local), lanes(controls.adjoints)
    streams, omega, back = int(aim.streams), net.omega[f], len(net.omega)
    _term_adjoints(aim, paths, omega, f)
    for c in range(len(net.pins)):
        elastance = _beats(net, controls, paths, f, c, streams)
        for j in range(controls.junctions[c]):
            area = controls.scale[c, j]
            c2, c3 = area * values[c, 2], 0.75 * area * values[c, 3]
            s[back, c, j, 0] = s[back, c, j, 1] = s[back, c, j, 2] = 0.0
            for pq in range(2 * streams - 1):
                p, q = pq // 2, (pq + 1) // 2
                product = u[f, c, j, p] * u[f, c, j, q]
                square, by_square = c3 * product + c2 * v2[f, c, j, pq], spread(0j)
                for r in range(streams):
                    by_charge, charge = spread(0j), square * conj(u[f, c, j, r])
                    for i in range(2):
                        by_charge += terms[f, _CUBIC, p, q, r, i] * u[f, c, j, i + 1]
                        s[back, c, j, i + 1] -= terms[f, _CUBIC, p, q, r, i] * charge
                    by_square += by_charge * conj(u[f, c, j, r])
                    s[back, c, j, r] -= conj(by_charge * square)
                s2[back, c, j, pq] = -c2 * by_square
                s[back, c, j, p] -= c3 * by_square * u[f, c, j, q]
                s[back, c, j, q] -= c3 * by_square * u[f, c, j, p]
                adjoints[c, 2] += area * real(by_square * v2[f, c, j, pq])
                adjoints[c, 3] += 0.75 * area * real(by_square * product)
        for p in range(streams):
            for k in range(2):
                by_mixed = by_v0 = spread(0j)
                for q in range(streams):
                    for other in range(2):
                        if other < streams:
                            by_mixed += 2 * terms[f, _BEAT, p, q, other, k] * local[_V0, q, other]
                        if k < streams:
                            by_v0 += terms[f, _BEAT, q, p, k, other] * local[_MIXED, q, other]
                areas = controls.scale[c, 0] + controls.scale[c, 1]
                adjoints[c, 0] -= areas * elastance * real(by_v0 * local[_V0, p, k])
                by_beat = -0.5 * elastance * by_v0
                for j in range(controls.junctions[c]):
                    by_charge = by_mixed * u[f, c, j, k + 1] + by_beat * conj(u[f, c, j, k])
                    c2 = controls.scale[c, j] * values[c, 2]
                    adjoints[c, 2] += controls.scale[c, j] * real(by_charge * u[f, c, j, p])
                    s[back, c, j, p] -= c2 * by_charge
                    s[back, c, j, k + 1] -= c2 * by_mixed * u[f, c, j, p]
                    s[back, c, j, k] -= conj(c2 * by_beat * u[f, c, j, p])

    inject(harmonic, controls, f, 2 * streams - 1, back)
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            for pq in range(2 * streams - 1):
                p, q = pq // 2, (pq + 1) // 2
                _through_junction(harmonic, controls, f, c, j, pq, s2[f, c, j, pq])
                by_charge = times_j(v2[back, c, j, pq]) * (-omega * controls.scale[c, j])
                adjoints[c, 2] += real(by_charge * u[f, c, j, p] * u[f, c, j, q])
                s[back, c, j, p] -= values[c, 2] * by_charge * u[f, c, j, q]
                s[back, c, j, q] -= values[c, 2] * by_charge * u[f, c, j, p]
    inject(net, controls, f, 3, back)
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            for k in range(3):
                _through_junction(net, controls, f, c, j, k, spread(0j))


@kernel
def _through_junction(net: Folded, controls: Controls, f: int, c: int, j: int, k: int, source: Lanes) -> None:
    """Add −u′·u·jω to the adjoint of C, and i′·i to that of R. The row after the frequencies holds u′ and its s."""
    u, y, adjoints, back = lanes(net.u), lanes(net.y)[f, c, j], lanes(controls.adjoints), len(net.omega)
    adjoints[c, 0] -= net.omega[f] * controls.scale[c, j] * real(times_j(u[back, c, j, k] * u[f, c, j, k]))
    if controls.figures > 1:
        currents = (y * u[back, c, j, k] + lanes(net.s)[back, c, j, k]) * (y * u[f, c, j, k] + source)
        adjoints[c, 1] += controls.loss[c] * real(currents)
