"""What a verification run says about each level, and the models of work, bias and variance that follow."""

from collections.abc import Sequence
from dataclasses import dataclass

from seismlmc.multilevel.bootstrap import Interval, mean_interval, variance_interval
from seismlmc.multilevel.levels import LevelSamples
from seismlmc.multilevel.planning import LevelModel

# A level multiplies the work by 2^3, and divides the bias by 2^2 and the variance of a correction by 2^4.
WORK_RATE, WEAK_RATE, STRONG_RATE = 3, 2, 4


@dataclass(frozen=True)
class Moments:
    mean: Interval
    variance: Interval
    work: float


@dataclass(frozen=True)
class LevelSummary:
    level: int
    samples: int
    quantity: Moments
    correction: Moments | None


def summarise(samples: LevelSamples) -> LevelSummary:
    quantity = Moments(mean_interval(samples.fine), variance_interval(samples.fine), float(samples.fine_work.mean()))
    correction = Moments(mean_interval(samples.terms), variance_interval(samples.terms), float(samples.work.mean()))
    return LevelSummary(int(samples.level), len(samples.fine), quantity, None if samples.coarse is None else correction)


def paper_models(summaries: Sequence[LevelSummary], finest: int, variance_level: int) -> list[LevelModel]:
    """The paper's models for levels 0 to `finest`: a level's bias is the next correction, and every level has the
    variance of `variance_level`."""
    last = len(summaries) - 1
    corrections = {each.level: each.correction for each in summaries if each.correction}
    models = []
    for level in range(finest + 1):
        known, following = min(level, last), min(level + 1, last)
        growth = 2.0 ** (WORK_RATE * (level - known))
        model = LevelModel(
            work=summaries[known].quantity.work * growth,
            variance=summaries[variance_level].quantity.variance.high,
            bias=corrections[following].mean.bound * 2.0 ** (-WEAK_RATE * (level + 1 - following)),
        )
        if level:
            variance = corrections[known].variance.high * 2.0 ** (-STRONG_RATE * (level - known))
            model = model.replace(correction_work=corrections[known].work * growth, correction_variance=variance)
        models.append(model)
    return models


def cautious_models(summaries: Sequence[LevelSummary], finest: int) -> list[LevelModel]:
    """The paper's models, for a run whose figures nobody has looked at.

    A level's bias is the sum of all later corrections, since a small next one may come before a large one. Its
    variance is the largest up to there, since coarse meshes smooth the differences between Earths away.
    """
    models = paper_models(summaries, max(finest, len(summaries)), 0)
    tail = models[-1].bias / (2**WEAK_RATE - 1)
    return [
        model.replace(
            bias=sum(each.bias for each in models[level:]) + tail,
            variance=max(each.quantity.variance.high for each in summaries[: max(level, 1) + 1]),
        )
        for level, model in enumerate(models[: finest + 1])
    ]
