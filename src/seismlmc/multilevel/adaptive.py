"""Continuation MLMC that chooses its own levels.

Each step aims a little below the error reached so far. It takes the chain of rungs that would get there for the least
work, and adds samples to the link where they help most, or tries one level more. The tolerance says only when to
stop, so a tighter one retraces every step of a looser one and wastes none of its samples.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from seismlmc.base.sobol import SCRAMBLINGS
from seismlmc.multilevel.ladder import FASTEST_DECAY, Evidence, Ladder, Link
from seismlmc.multilevel.levels import CONFIDENCE, Estimate, Rung, Term, half_width, spread

PILOT = (16, 8, 4)  # samples of levels 0, 1 and 2; two corrections are the least that show a rate
_FEWEST_CORRECTIONS, _FEWEST_AT_BOTTOM = 4, 32
# Stopping at the first good-looking moment, on the best-looking chain, favours errors that were underestimated.
_STOPPING = 1.15
_AIM = 0.75  # times the error so far
_SOBOL_RATE = 1.3  # a guess for planning: the variance falls as points to this power
_LONGEST_CHAIN = 7
Chain = tuple[Link, ...]


class Step(NamedTuple):
    """Run `rungs` on the first `size` inputs of the first of them."""

    rungs: Sequence[Rung]
    size: int


@dataclass(frozen=True)
class Limits:
    """When to stop: at an error, at a share of the value, before a step that `affords` turns down, or as soon as
    the tolerance is seen to need more than `max_samples`."""

    tolerance: float = 0.0
    relative: bool = False
    affords: Callable[[Step], bool] = lambda _: True
    max_samples: float = math.inf

    def target(self, estimate: Estimate) -> float:
        return self.tolerance * (max(abs(estimate.value) - estimate.error, 0.0) if self.relative else 1.0)


def growth_to_reach(estimate: Estimate, allowed: float, quasi_random: bool) -> float:
    """Roughly the factor on all samples that would bring the statistical error down to `allowed`."""
    excess = min(_STOPPING * estimate.statistical_error / max(allowed, 1e-200), 1e100)
    return float(max(excess, 1.0) ** (2 / (_SOBOL_RATE if quasi_random else 1)))


def pilot_steps(ladder: Ladder) -> list[Step]:
    rungs: list[Rung] = [*ladder.cheap_models, *range(len(PILOT))]
    sizes = [PILOT[0]] * len(ladder.cheap_models) + list(PILOT)
    return [Step(rungs[n::-1], size) for n, size in enumerate(sizes)][::-1]


def estimate_adaptively(ladder: Ladder, limits: Limits) -> Estimate:
    evidence = Evidence(ladder)
    for step in pilot_steps(ladder):
        evidence.draw(step.rungs[0], *step)
    chain = min(_chains(evidence), key=lambda chain: _Outlook(evidence).error(chain))
    best = _estimate(_Outlook(evidence), chain)
    while True:
        outlook = _Outlook(evidence)
        estimate, unproven = _estimate(outlook, chain), outlook.unproven(chain)
        best = best if unproven else estimate
        target = limits.target(estimate)
        if not unproven and _STOPPING * estimate.statistical_error + estimate.bias <= target:
            return estimate
        loosest = limits.tolerance * (abs(estimate.value) + estimate.error if limits.relative else 1.0)
        needed = estimate.terms[0].samples * growth_to_reach(estimate, loosest, ladder.quasi_random)
        if needed > limits.max_samples and not unproven:
            return replace(estimate, shortfall=f"it would take about {needed:.0e} samples, which is past the limit")
        # With no finer level to be had, more samples cannot make up for the bias.
        floor = min(evidence.biases(certain=True))
        stuck = floor > max(target, 4 * estimate.statistical_error) and not ladder.has_level(evidence.top + 1)
        if stuck and not unproven:
            return replace(estimate, shortfall=f"level {evidence.top} is the finest that can be run")
        step, chain = (unproven, chain) if unproven else outlook.next_step(_AIM * estimate.error)
        if not limits.affords(step):
            return replace(
                best,
                shortfall="the next step would pass the budget or the limit on samples" if limits.tolerance else None,
            )
        evidence.draw(step.rungs[0], *step)


def _chains(evidence: Evidence) -> Iterator[Chain]:
    """Every way up the ladder that ends on a mesh level."""
    rungs = evidence.rungs
    for n, last in enumerate(rungs):
        if isinstance(last, int):
            for lower in _subsets(rungs[:n]):
                chosen = (*lower, last)
                yield tuple(Link(rung, below) for rung, below in zip(chosen, (None, *chosen), strict=False))


def _subsets(rungs: Sequence[Rung]) -> Iterator[tuple[Rung, ...]]:
    """On a long ladder only the lowest few may be skipped."""
    free, kept = rungs[: _LONGEST_CHAIN - 2], rungs[_LONGEST_CHAIN - 2 :]
    for count in range(len(free) + 1):
        for chosen in itertools.combinations(free, count):
            yield (*chosen, *kept)


class _Outlook:
    """The evidence at one moment, and what more samples are expected to do."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.biases = evidence, evidence.biases()
        self.works = {rung: evidence.work(rung) for rung in evidence.rungs}
        self._variances: dict[Link, float] = {}

    def variance(self, link: Link, size: int | None = None) -> float:
        """Of the link's mean, now or at another size."""
        if link not in self._variances:
            self._variances[link] = self.evidence.variance(link)
        if size is None:
            return self._variances[link]
        return self._variances[link] * self._effective(self.evidence.size(link)) / self._effective(size)

    def _effective(self, size: int) -> float:
        gain = max(size / SCRAMBLINGS, 1) ** (_SOBOL_RATE - 1) if self.evidence.ladder.quasi_random else 1.0
        return float(size * gain)

    def bias(self, chain: Chain) -> float:
        return self.biases[int(chain[-1].rung)]

    def error(self, chain: Chain) -> float:
        return self.bias(chain) + half_width(sum(map(self.variance, chain)))

    def work(self, link: Link) -> float:
        return sum(self.works[rung] for rung in link.rungs)

    def unproven(self, chain: Chain) -> Step | None:
        """The step that a chain needs before its error bar can be believed."""
        return Step(chain[0].rungs, _FEWEST_AT_BOTTOM) if self.evidence.size(chain[0]) < _FEWEST_AT_BOTTOM else None

    def grown(self, size: int) -> int:
        """Sobol points come in powers of two."""
        if self.evidence.ladder.quasi_random and size >= SCRAMBLINGS:
            return 2 * size
        return size + max(2, 2 ** (size.bit_length() - 3))

    def work_to_reach(self, chain: Chain, allowed: float) -> float:
        """The work that is still to do, plus that of starting afresh, so that sunk work counts for half."""
        if allowed <= 0:
            return math.inf
        sizes = [self.evidence.size(link) for link in chain]
        spreads = [self.variance(link) * size for link, size in zip(chain, sizes, strict=True)]
        works = list(map(self.work, chain))
        scale = (CONFIDENCE / allowed) ** 2 * sum(math.sqrt(v * w) for v, w in zip(spreads, works, strict=True))
        total = 0.0
        for link, size, variance, work in zip(chain, sizes, spreads, works, strict=True):
            needed = scale * math.sqrt(variance / work)
            if self.evidence.ladder.quasi_random and needed > (start := max(size, SCRAMBLINGS)):
                needed = start * (needed / start) ** (1 / _SOBOL_RATE)
            needed = max(needed, _FEWEST_AT_BOTTOM if link.below is None else _FEWEST_CORRECTIONS)
            total += work * (needed + max(needed - size, 0))
        return total

    def next_step(self, aim: float) -> tuple[Step, Chain]:
        evidence, top = self.evidence, self.evidence.top
        chains = list(_chains(evidence))

        def cheapest(biases: Sequence[float]) -> tuple[float, Chain]:
            costs = ((self.work_to_reach(chain, aim - biases[int(chain[-1].rung)]), chain) for chain in chains)
            return min(costs, key=lambda pair: (pair[0], self.error(pair[1])))

        cost, chain = cheapest(self.biases)
        options = [(cost, self._best_link(chain))]
        # The bound on the bias shrinks with more samples of the top correction, or with a level above it.
        size, every = evidence.size(Link(top, top - 1)), evidence.rungs[::-1]
        surer = [(bound + centre) / 2 for bound, centre in zip(self.biases, evidence.biases(certain=True), strict=True)]
        more = Step(every if size < SCRAMBLINGS else [top, top - 1], self.grown(size))
        options.append((cheapest(surer)[0] + 2 * size * self.work(Link(top, top - 1)), more))
        if evidence.ladder.has_level(top + 1):
            probe = _FEWEST_CORRECTIONS * sum(self.works.values()) * self.works[top] / self.works[top - 1]
            lower = [*self.biases[:top], min(self.biases[top] * FASTEST_DECAY, aim / 2)]
            options.append((cheapest(lower)[0] + 2 * probe, Step([top + 1, *every], _FEWEST_CORRECTIONS)))
        cost, step = min(options, key=lambda option: option[0])
        if math.isinf(cost) and half_width(sum(map(self.variance, chain))) < self.biases[top] - surer[top]:
            step = more
        return step, chain

    def _best_link(self, chain: Chain) -> Step:
        def gain(link: Link) -> float:
            size = self.evidence.size(link)
            grown = self.grown(size)
            return (self.variance(link) - self.variance(link, grown)) / (self.work(link) * (grown - size))

        link = max(chain, key=gain)
        size = self.grown(self.evidence.size(link))
        # The first inputs of a rung run on every rung below it, which keeps other chains in view.
        rungs = self.evidence.rungs
        return Step(rungs[rungs.index(link.rung) :: -1] if size <= SCRAMBLINGS else link.rungs, size)


def _estimate(outlook: _Outlook, chain: Chain) -> Estimate:
    evidence = outlook.evidence
    drawn = [evidence.samples(link) for link in chain]
    terms = tuple(
        Term(
            link.rung,
            len(each.fine),
            float(each.terms.mean()),
            float(evidence.pooled(link).var(ddof=1)),
            outlook.work(link),
        )
        for link, each in zip(chain, drawn, strict=True)
    )
    error, bias, (sd, sd_error) = half_width(sum(map(outlook.variance, chain))), outlook.bias(chain), spread(drawn)
    plain = (
        outlook.works[level] * max((CONFIDENCE * sd / (error + bias - each)) ** 2, 2)
        for level, each in enumerate(outlook.biases)
        if each < error + bias
    )
    saving = 1 - sum(term.samples * term.work for term in terms) / min(plain, default=2 * terms[-1].work)
    levels = tuple(evidence.samples(Link(level, level - 1 if level else None)) for level in range(evidence.top + 1))
    return Estimate(sum(term.mean for term in terms), error, bias, terms, sd, sd_error, saving, levels)
