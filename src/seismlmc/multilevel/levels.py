"""Samples of a quantity on levels, and the estimator that sums them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from seismlmc.base.arrays import Floats

CONFIDENCE = 2.0  # standard errors in a 95% half-width


class Order(NamedTuple):
    """The first `size` samples of `level`, each with its twin on the level below if `paired`."""

    level: int
    size: int
    paired: bool


@dataclass(frozen=True, eq=False)
class LevelSamples:
    """`fine` and `coarse` share their random input. `work` is for both, and `fine_work` for `fine` alone."""

    level: int
    fine: Floats
    coarse: Floats | None
    fine_work: Floats
    work: Floats

    @property
    def terms(self) -> Floats:
        """What this level adds to the estimator: corrections, or the quantity itself on the coarsest level."""
        return self.fine if self.coarse is None else self.fine - self.coarse


class Sampler(Protocol):
    def __call__(self, stream: str, orders: Sequence[Order]) -> list[LevelSamples]:
        """Streams are independent of each other, and an order always gives the same samples."""


def orders_for(levels: Sequence[int], samples: Sequence[int]) -> list[Order]:
    return [Order(level, count, level > levels[0]) for level, count in zip(levels, samples, strict=True)]


def combine(levels: Sequence[LevelSamples]) -> tuple[float, float]:
    """The MLMC estimator and its sample variance. With one level it is plain Monte Carlo."""
    mean = sum(each.terms.mean() for each in levels)
    return float(mean), float(sum(each.terms.var(ddof=1) / len(each.terms) for each in levels))


def half_width(variance: float) -> float:
    return CONFIDENCE * math.sqrt(variance)


@dataclass(frozen=True)
class Term:
    """One level's share of an estimate: the mean and the variance of its samples, and the work of one."""

    level: int
    samples: int
    mean: float
    variance: float
    work: float


@dataclass(frozen=True)
class Estimate:
    value: float
    statistical_error: float  # the 95% half-width
    bias: float  # a bound on the distance from the finest level to the limit
    terms: tuple[Term, ...]

    @property
    def levels(self) -> list[int]:
        return [term.level for term in self.terms]

    @property
    def samples(self) -> list[int]:
        return [term.samples for term in self.terms]
