"""Files and networks for the tests, built without the package under test."""

import numpy as np
import skrf

OPTIONS = "# GHz S RI R 50\n"


def pattern(ports, points=2):
    """Sij = i/10 + j/100 + 0.01jk at k GHz: every entry says where it belongs."""
    k, i, j = np.ogrid[1 : points + 1, 1 : ports + 1, 1 : ports + 1]
    return np.round(i / 10 + j / 100, 12) + 1j * k / 100


def pair(value, form="RI"):
    if form == "RI":
        return f"{value.real:.15g} {value.imag:.15g}"
    size = abs(value) if form == "MA" else 20 * np.log10(abs(value))
    return f"{size:.15g} {np.angle(value, deg=True):.15g}"


def records(matrices, frequencies=None, form="RI"):
    """The text of each frequency: a line for each row, but a two-port by columns on one line."""
    texts = []
    for frequency, matrix in zip(frequencies or range(1, len(matrices) + 1), matrices, strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
        texts.append(f"{frequency} " + "\n  ".join(" ".join(pair(x, form) for x in row) for row in rows) + "\n")
    return texts


def data(matrices, frequencies=None, form="RI"):
    return "".join(records(matrices, frequencies, form))


def version_2(body, ports=3, keywords="", options=OPTIONS, points=2):
    return (
        f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{keywords}"
        f"[Number of Frequencies] {points}\n[Network Data]\n{body}[End]\n"
    )


def network(s, z0=50):
    z0 = np.broadcast_to(z0, s.shape[:2])
    return skrf.Network(frequency=skrf.Frequency.from_f(np.arange(1, len(s) + 1) * 1e9, unit="Hz"), s=s, z0=z0)


def random_s(ports, points=3, seed=0):
    """Passive and not reciprocal."""
    s = np.random.default_rng(seed).normal(size=(points, ports, 2 * ports)).view(complex)
    return 0.9 * s / np.linalg.norm(s, 2, axis=(1, 2), keepdims=True)


def assert_close(actual, expected, tolerance=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


PLAIN = OPTIONS + data(pattern(3))
TWO_PORT = OPTIONS + data(pattern(2))
PLAIN_2 = version_2(data(pattern(3)))
