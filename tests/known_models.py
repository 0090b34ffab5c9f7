"""Cheap models whose limit is known: `model(level, inputs[sample, 4])`. A level costs 8 times the one before."""

import numpy as np
from scipy.special import ndtri


def work(level):
    return 8.0**level


def smooth(level, inputs):
    a, b, c, _ = inputs.T
    return np.exp(a) + np.sin(6 * np.pi * b) * c + 0.3 * (0.5 + b) * 4.0**-level


def misleading(level, inputs):
    """Like Q_W: level 0 has a tenth of the variance, and the first correction is smaller than the second."""
    share, bias, noise = (
        [(0.3, -0.017, 0.005), (0.8, -0.013, 0.006)][level]
        if level < 2
        else (1 - 0.16 * 4.0**-level, -0.016 * 4.0**-level, 0.008 * 4.0**-level)
    )
    signal = 0.026 * np.sqrt(2) * np.sin(9 * inputs[:, 0] + 2 * np.pi * inputs[:, 3])
    return 0.09 + bias + share * signal + noise * ndtri(inputs[:, 1 + level % 2])


def heavy_tailed(level, inputs):
    """Log-normal, with a kurtosis of 520."""
    normal = ndtri(inputs)
    return np.exp(1.2 * normal[:, :3].sum(1) / np.sqrt(3)) * (1 + 0.3 * (1 + normal[:, 3]) * 4.0**-level)


def slow(level, inputs):
    """The bias only halves from level to level."""
    return inputs[:, 0] ** 2 + 0.2 * (0.5 + inputs[:, 1]) * 2.0**-level


# The model, its limit, and a loose and a tight tolerance.
KNOWN = {
    "smooth": (smooth, np.e - 1, (0.05, 0.005)),
    "misleading": (misleading, 0.09, (0.012, 0.002)),
    "heavy tails": (heavy_tailed, np.exp(0.72), (0.5, 0.1)),
    "slow": (slow, 1 / 3, (0.08, 0.02)),
}
