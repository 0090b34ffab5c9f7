"""Percentile bootstrap intervals, and estimators resampled from a pool."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seismlmc.base.arrays import Floats

_RESAMPLES = 10_000
_VALUES_AT_ONCE = 2_000_000


class Interval(NamedTuple):
    """A statistic and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def bound(self) -> float:
        """The largest magnitude in the interval."""
        return max(abs(self.low), abs(self.high))


def mean_interval(values: Floats) -> Interval:
    return _interval(values, lambda rows: np.atleast_2d(rows).mean(axis=1))


def variance_interval(values: Floats) -> Interval:
    return _interval(values, lambda rows: np.atleast_2d(rows).var(axis=1, ddof=1))


def _interval(values: Floats, statistic: Callable[[Floats], Floats]) -> Interval:
    from bootstrapped.bootstrap import bootstrap

    # bootstrapped draws from NumPy's global state. Its default, pivotal interval can give a negative variance.
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        batch = max(
            size for size in (1, 10, 100, 1000, _RESAMPLES) if size * len(values) <= _VALUES_AT_ONCE or size == 1
        )
        found = bootstrap(
            values, statistic, num_iterations=_RESAMPLES, iteration_batch_size=batch, is_pivotal=False, num_threads=1
        )
    finally:
        np.random.set_state(state)  # noqa: NPY002
    return Interval(float(statistic(values)[0]), float(found.lower_bound), float(found.upper_bound))


def resample_estimators(
    pools: Sequence[Floats], samples: Sequence[int], count: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The values and sample variances of `count` estimators, drawn with replacement from each level's pool."""
    values, variances = np.zeros(count), np.zeros(count)
    for pool, size in zip(pools, samples, strict=True):
        for n in range(count):
            drawn = pool[generator.integers(len(pool), size=size)]
            values[n] += drawn.mean()
            variances[n] += drawn.var(ddof=1) / size
    return values, variances
