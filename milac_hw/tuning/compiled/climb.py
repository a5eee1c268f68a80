"""The objective with its gradient, and limited-memory BFGS ascent on eight starting points in step.

Each lane keeps its own history and its own backtracking.
"""

from milac_hw.arrays import Floats
from milac_hw.tuning.compiled.controls import angle_gradient, set_values
from milac_hw.tuning.compiled.distortion import distort, distortion_adjoints
from milac_hw.tuning.compiled.lanes import (
    Lanes,
    kernel,
    lanes,
    largest,
    maximum,
    minimum,
    real,
    spread,
    sqrt,
    times_j,
    where,
)
from milac_hw.tuning.compiled.network import factor, junction_voltages, substitute
from milac_hw.tuning.compiled.objective import objective
from milac_hw.tuning.controls import Controls
from milac_hw.tuning.folding import Folded
from milac_hw.tuning.objective import ACTIVE, LEAK, PASSIVE, REFLECTION, Aim, Paths

_LONGEST_STEP = 0.7


@kernel
def evaluate(
    net: Folded, harmonic: Folded, controls: Controls, aim: Aim, paths: Paths, angles: Lanes, gradient: Lanes
) -> Lanes:
    """Return the objective, and set its gradient.

    By reciprocity, a junction's change dy moves the gain between probes i and k by −2·u_i·u_k·dy, and a change
    of its resistance acts as dy = −y²·dR. So the solve that gives the gains gives their gradient too.
    """
    x, u, y, gains, by_gain = lanes(net.x), lanes(net.u), lanes(net.y), lanes(paths.gains), lanes(paths.gain_adjoints)
    figures, nodes = 4 if aim.streams else controls.figures, len(net.starts) - 1
    set_values(controls, angles, figures)
    for f in range(len(net.omega)):
        factor(net, controls, f)
        drive = paths.drive[f]
        for node in range(nodes):
            for k in range(3):
                x[node, k] = drive[node, k]
        substitute(net, f, 3)
        active = passive = leak = reflection = spread(0j)
        for node in range(nodes):
            passive += drive[node, 2] * x[node, 1]
            if drive[node, 0]:
                reflection += drive[node, 0] * x[node, 0]
                active += drive[node, 0] * x[node, 1]
                leak += drive[node, 0] * x[node, 2]
        outside = paths.outside[f]
        gains[f, ACTIVE], gains[f, PASSIVE] = outside[1, 0] + 2 * active, outside[2, 1] + 2 * passive
        gains[f, LEAK], gains[f, REFLECTION] = outside[2, 0] + 2 * leak, outside[0, 0] + 2 * reflection
        junction_voltages(net, controls, f, 3, f)
        if aim.streams:
            distort(net, harmonic, controls, aim, paths, f)
        else:
            lanes(paths.distortion)[f, 0] = lanes(paths.distortion)[f, 1] = 0.0
    value, adjoints, values = objective(aim, paths), lanes(controls.adjoints), lanes(controls.values)
    for f in range(len(net.omega)):
        active, passive, leak, reflection = (
            by_gain[f, ACTIVE],
            by_gain[f, PASSIVE],
            by_gain[f, LEAK],
            by_gain[f, REFLECTION],
        )
        for c in range(len(net.pins)):
            omega = where(values[c, 0] < 0, -2 / net.omega[f], -2 * net.omega[f])
            for j in range(controls.junctions[c]):
                port, first, second = u[f, c, j, 0], u[f, c, j, 1], u[f, c, j, 2]
                products = port * (active * first + leak * second + reflection * port) + passive * first * second
                adjoints[c, 0] += controls.scale[c, j] * omega * real(times_j(products))
                if controls.figures > 1:
                    adjoints[c, 1] += 2 * controls.loss[c] * real(products * y[f, c, j] * y[f, c, j])
        if aim.streams:
            distortion_adjoints(net, harmonic, controls, aim, paths, f)
    angle_gradient(controls, figures, gradient)
    return value


@kernel
def _direction(history: Floats, weights: Floats, pairs: int, newest: int, scale: Lanes, direction: Lanes) -> None:
    """Turn the gradient in `direction` into H·gradient, by the two-loop recursion over the steps and changes kept."""
    kept, alphas, memory, cells = lanes(history), lanes(weights), history.shape[0], history.shape[2]
    for age in range(pairs):
        k, dot = (newest - age + memory) % memory, spread(0.0)
        for c in range(cells):
            dot += kept[k, 0, c] * direction[c]
        alphas[k, 1] = alpha = alphas[k, 0] * dot
        for c in range(cells):
            direction[c] -= alpha * kept[k, 1, c]
    for c in range(cells):
        direction[c] *= scale
    for age in range(pairs - 1, -1, -1):
        k, dot = (newest - age + memory) % memory, spread(0.0)
        for c in range(cells):
            dot += kept[k, 1, c] * direction[c]
        alpha = alphas[k, 1] - alphas[k, 0] * dot
        for c in range(cells):
            direction[c] += alpha * kept[k, 0, c]


def climb(
    net: Folded,
    harmonic: Folded,
    controls: Controls,
    aim: Aim,
    paths: Paths,
    points: Floats,
    free: Floats,
    values: Floats,
    steps: int,
    memory: int,
    gain: float,
) -> None:
    """Move `points`, (blocks, m, LANES), uphill, and set their `values`, which are never below the start's.

    Only entries that are 1 in `free` move, unless it is empty. A block ends once ten steps bring no lane `gain`.
    """
    history, cells = controls.history[:memory], len(net.pins)
    kept, inverses = lanes(history), lanes(controls.weights)
    trial, gradient, new, direction = (
        lanes(controls.vectors[0]),
        lanes(controls.vectors[1]),
        lanes(controls.vectors[2]),
        lanes(controls.vectors[3]),
    )
    for block in range(len(points)):
        x, value, earlier, scale, reach, length = (
            lanes(points[block]),
            spread(0.0),
            spread(0.0),
            spread(1.0),
            spread(1.0),
            spread(1.0),
        )
        for step in range(steps + 1):
            if step:
                _direction(history, controls.weights, min(step - 1, memory), (step - 1) % memory, scale, direction)
                longest = spread(1e-12)
                for c in range(cells):
                    longest = maximum(longest, abs(direction[c]))
                length = minimum(reach, _LONGEST_STEP / longest)
            for c in range(cells):
                trial[c] = x[c] + length * direction[c] if step else x[c]
            tried = evaluate(net, harmonic, controls, aim, paths, trial, new)
            better, k = tried > value if step else spread(1.0), step % memory
            # A step that failed still shows the curvature along it.
            curvature, size = spread(0.0), spread(0.0)
            for c in range(cells):
                slope = new[c] * lanes(free)[block, c] if len(free) else new[c]
                moved, change = trial[c] - x[c], gradient[c] - slope if step else slope
                kept[k, 0, c], kept[k, 1, c] = moved, change
                curvature += moved * change
                size += change * change
                x[c] = where(better, trial[c], x[c])
                direction[c] = gradient[c] = where(better, slope, gradient[c])
            sound, value = curvature > maximum(1e-7 * size, 1e-15), where(better, tried, value)
            inverses[k, 0] = where(sound, 1 / curvature, 0.0)
            if not step:
                scale, earlier = 0.3 / (sqrt(size) + 1e-6), value
                continue
            scale = where(sound, curvature / (size + 1e-30), where(better, minimum(2 * scale, 1e4), scale))
            reach = where(better, minimum(4 * length, 1), 0.3 * length)
            if step % 10 == 0:
                if not largest(value - earlier) > gain:
                    break
                earlier = value
        lanes(values)[block] = value


def price(aim: Aim, paths: Paths, gains: Floats, distortion: Floats, values: Floats) -> None:
    """Set the objective of each block of `gains`, (blocks, F, 4, LANES), and `distortion`, (blocks, F, 2, LANES)."""
    for block in range(len(values)):
        for f in range(len(paths.weights)):
            for path in range(4):
                lanes(paths.gains)[f, path] = lanes(gains)[block, f, path]
            for user in range(2):
                lanes(paths.distortion)[f, user] = lanes(distortion)[block, f, user]
        lanes(values)[block] = objective(aim, paths)
