"""Made-up spectra, good and faulty."""

import numpy as np

X = np.linspace(1000, 1298, 150)


def bump(at, width, x=X):
    return np.exp(-0.5 * ((x - at) / width) ** 2)


def spectra(count, seed=0, x=X, noise=2e-3):
    """They differ by an offset, a scale and the heights of three bands."""
    rng = np.random.default_rng(seed)
    offset, scale = rng.normal(size=(2, count, 1))
    heights = [1, 0.6, 0.4] + 0.03 * rng.normal(size=(count, 3))
    bands = heights @ np.array([bump(1070, 14, x), bump(1160, 22, x), bump(1240, 10, x)])
    return 2 + 0.1 * offset + (1 + 0.05 * scale) * bands + noise * rng.normal(size=(count, len(x)))


def plastics_csv():
    """30 curves of one class and 8 of another. The third curve belongs to the second class, by its band."""
    classes = ["PP"] * 30 + ["PE"] * 8
    curves = spectra(38)
    curves[[2, *range(30, 38)]] += 0.2 * bump(1200, 25)
    rows = [["id", "class", *X], *([f"s{row + 1}", classes[row], *curves[row]] for row in range(38))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
