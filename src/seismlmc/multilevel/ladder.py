"""What the samples drawn so far say about a ladder of models: mesh levels, with cheaper models below them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.base.sobol import SCRAMBLINGS
from seismlmc.multilevel.levels import CONFIDENCE, LevelSamples, Rung, widening

FASTEST_DECAY = 0.25  # of the corrections from one level to the next; a faster one is not trusted to last
SLOWEST_DECAY = 0.9


class Ladder(Protocol):
    """A model to estimate the mean of. Each rung owns a sequence of random inputs, which any rung can be run on."""

    @property
    def cheap_models(self) -> Sequence[str]:
        """Rungs below level 0, the cheapest first."""

    @property
    def quasi_random(self) -> bool:
        """Whether input n is point n // SCRAMBLINGS of scrambling n % SCRAMBLINGS of a Sobol sequence."""

    def has_level(self, level: int) -> bool: ...

    def evaluate(self, owner: Rung, rungs: Sequence[Rung], size: int) -> list[tuple[Floats, Floats]]:
        """The values and the work of each rung on the first `size` inputs of `owner`."""


class Link(NamedTuple):
    """A term of an estimator: `rung` less `below`, on the inputs that `rung` owns."""

    rung: Rung
    below: Rung | None

    @property
    def rungs(self) -> list[Rung]:
        return [self.rung] if self.below is None else [self.rung, self.below]


@dataclass
class Evidence:
    ladder: Ladder
    top: int = -1
    _values: dict[Rung, dict[Rung, Floats]] = field(default_factory=dict)  # [owner][rung]
    _works: dict[Rung, dict[Rung, Floats]] = field(default_factory=dict)

    @property
    def rungs(self) -> list[Rung]:
        return [*self.ladder.cheap_models, *range(self.top + 1)]

    def draw(self, owner: Rung, rungs: Sequence[Rung], size: int) -> None:
        rungs = [rung for rung in rungs if self.size(Link(owner, None), rung) < size]
        for rung, (values, works) in zip(rungs, self.ladder.evaluate(owner, rungs, size), strict=True):
            self._values.setdefault(owner, {})[rung] = values
            self._works.setdefault(owner, {})[rung] = works
        self.top = max(self.top, owner) if isinstance(owner, int) else self.top

    def size(self, link: Link, rung: Rung | None = None) -> int:
        """How many samples of `link` there are, or of `rung` on its inputs."""
        known = self._values.get(link.rung, {})
        return min(len(known.get(each, ())) for each in (link.rungs if rung is None else [rung]))

    def work(self, rung: Rung) -> float:
        works = [each[rung] for each in self._works.values() if rung in each]
        return sum(float(each.sum()) for each in works) / sum(map(len, works))

    def samples(self, link: Link) -> LevelSamples:
        size = self.size(link)
        fine, *coarse = (self._values[link.rung][rung][:size] for rung in link.rungs)
        works = [self._works[link.rung][rung][:size] for rung in link.rungs]
        return LevelSamples(link.rung, fine, coarse[0] if coarse else None, works[0], sum(works[1:], works[0]))

    def pooled(self, link: Link) -> Floats:
        """The link's values on all inputs that both its rungs were run on, whoever owns them."""
        fine, *coarse = self._on_shared_inputs(link.rungs)
        return fine - coarse[0] if coarse else fine

    def _on_shared_inputs(self, rungs: Sequence[Rung]) -> list[Floats]:
        owners = [(known, min(len(known.get(rung, ())) for rung in rungs)) for known in self._values.values()]
        return [np.concatenate([known[rung][:size] for known, size in owners if size]) for rung in rungs]

    def _rescaled_variances(self, link: Link, pooled_size: int) -> Iterator[float]:
        """The variance of a link that skips rungs, scaled by how far its inputs understate that of a shorter link.

        Shorter links have more samples. Without them, a long link is chosen just when its own few look alike.
        """
        if link.below is None:
            return
        rungs = self.rungs
        for skipped in rungs[rungs.index(link.below) + 1 : rungs.index(link.rung)]:
            shorter = self.pooled(Link(skipped, link.below))
            if len(shorter) > pooled_size:
                fine, middle, coarse = self._on_shared_inputs([link.rung, skipped, link.below])
                if seen := (middle - coarse).var(ddof=1):
                    yield float((fine - coarse).var(ddof=1) * shorter.var(ddof=1) / seen)

    def tail_factor(self, link: Link) -> float:
        """How far short a sample variance may fall under heavy tails.

        A few samples cannot show their tails, so those of the quantity itself are taken to be a correction's too.
        """
        values, bottom = self.pooled(link), max((self.pooled(Link(rung, None)) for rung in self.rungs), key=len)
        return 1 + CONFIDENCE * math.sqrt(max(_excess_kurtosis(values), _excess_kurtosis(bottom)) / len(values))

    def variance(self, link: Link) -> float:
        """Of the link's mean, widened for how few samples there are and for how heavy their tails look."""
        size, values, tails = self.size(link), self.pooled(link), self.tail_factor(link)
        plain = max([float(values.var(ddof=1)), *self._rescaled_variances(link, len(values))]) * widening(len(values))
        if not self.ladder.quasi_random or size < 2 * SCRAMBLINGS:
            return tails * plain / size
        rows = self.samples(link).terms[: size - size % SCRAMBLINGS].reshape(-1, SCRAMBLINGS)
        # The spread between scramblings is itself uncertain, so a sudden drop is not taken at its word.
        points, variance = 1, plain / SCRAMBLINGS
        while (points := 2 * points) <= len(rows):
            measured = float(rows[:points].mean(axis=0).var(ddof=1)) / SCRAMBLINGS * widening(SCRAMBLINGS)
            variance = max(measured, math.sqrt(measured * variance / 2), variance / 4)
        return tails * variance

    def biases(self, certain: bool = False) -> list[float]:
        """A bound for each level: the corrections that follow it, and those beyond the top as a geometric series.

        Means can be small by cancellation while the mesh is still far too coarse, so the rate of that series comes
        from the corrections' root mean square. With `certain`, the means are taken as exact.
        """
        corrections = [self.pooled(Link(level, level - 1)) for level in range(1, self.top + 1)]
        means = [abs(float(each.mean())) for each in corrections]
        if not certain:
            errors = (each.var(ddof=1) * widening(len(each)) / len(each) for each in corrections)
            means = [mean + CONFIDENCE * math.sqrt(error) for mean, error in zip(means, errors, strict=True)]
        before, last = (math.sqrt(float(np.mean(each**2))) for each in corrections[-2:])
        decay = min(max(last / before if before else float(last > 0), FASTEST_DECAY), SLOWEST_DECAY)
        size = max(means[-1], min(means[-2] * FASTEST_DECAY, last), last if decay > 0.5 else 0.0)
        return [sum(means[level:]) + size * decay / (1 - decay) for level in range(self.top + 1)]


def _excess_kurtosis(values: Floats) -> float:
    squares = (values - values.mean()) ** 2
    return max(float(np.mean((squares / squares.mean()) ** 2)) - 3, 0.0) if squares.any() else 0.0
