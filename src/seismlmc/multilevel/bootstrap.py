"""Percentile bootstrap intervals, and estimators resampled from a pool."""

import importlib.util
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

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
    batch = max(size for size in (1, 10, 100, 1000, _RESAMPLES) if size * len(values) <= _VALUES_AT_ONCE or size == 1)
    # The default, pivotal interval can give a negative variance.
    found = _seeded_bootstrapped().bootstrap(
        values, statistic, num_iterations=_RESAMPLES, iteration_batch_size=batch, is_pivotal=False, num_threads=1
    )
    return Interval(float(statistic(values)[0]), float(found.lower_bound), float(found.upper_bound))


def _seeded_bootstrapped() -> Any:
    """A copy of the module with a generator of its own.

    bootstrapped draws from NumPy's global one, which any thread may use at any time, so no lock of ours could guard it.
    """
    spec = importlib.util.find_spec("bootstrapped.bootstrap")
    assert spec is not None
    assert spec.loader is not None
    module: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module._np = SimpleNamespace(**vars(np) | {"random": np.random.RandomState(0)})
    return module


def resample_estimators(
    pools: Sequence[Floats], samples: Sequence[int], count: int, generator: "np.random.Generator"
) -> tuple[Floats, Floats]:
    """The values and sample variances of `count` estimators, drawn with replacement from each level's pool."""
    values, variances = np.zeros(count), np.zeros(count)
    for pool, size in zip(pools, samples, strict=True):
        for n in range(count):
            drawn = pool[generator.integers(len(pool), size=size)]
            values[n] += drawn.mean()
            variances[n] += drawn.var(ddof=1) / size
    return values, variances
