"""Algorithm 1 of Ballesio et al. (2019): the cheapest levels and sample counts that meet a tolerance."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from seismlmc.base.errors import InputError
from seismlmc.base.schema import FieldError, Format, Section
from seismlmc.multilevel.levels import CONFIDENCE

MIN_SAMPLES = 2
Size = Annotated[float, Field(ge=0, le=1e100)]
Work = Annotated[float, Field(ge=1e-100, le=1e100)]


class LevelModel(Section):
    """The work and variance of one sample of a level and of its correction, and the level's bias."""

    work: Work
    variance: Size
    bias: Size
    correction_work: Work | None = None
    correction_variance: Size | None = None


class Statistics(Section):
    """The input of `seismlmc plan`."""

    format: Format
    levels: Annotated[tuple[LevelModel, ...], Field(min_length=1, max_length=64)]

    @model_validator(mode="after")
    def _has_corrections(self) -> Self:
        for level, model in enumerate(self.levels[1:], 1):
            for name in ("correction_work", "correction_variance"):
                if getattr(model, name) is None:
                    raise FieldError(("levels", level, name), "is missing; every level but the first has a correction")
        return self


@dataclass(frozen=True)
class Plan:
    levels: tuple[int, ...]
    samples: tuple[int, ...]
    work: float
    bias: float
    splitting: float  # the share of the tolerance that is left for the statistical error


def plan_mlmc(models: Sequence[LevelModel], tolerance: float) -> Plan:
    spans = ((coarsest, finest) for coarsest in range(len(models)) for finest in range(coarsest, len(models)))
    return _cheapest(models, tolerance, spans)


def plan_mc(models: Sequence[LevelModel], tolerance: float) -> Plan:
    return _cheapest(models, tolerance, ((level, level) for level in range(len(models))))


PLANNERS = {"mlmc": plan_mlmc, "mc": plan_mc}


def _cheapest(models: Sequence[LevelModel], tolerance: float, spans: Iterable[tuple[int, int]]) -> Plan:
    check_tolerance(tolerance)
    plans = []
    for coarsest, finest in spans:
        if (bias := models[finest].bias) < tolerance:
            corrections = models[coarsest + 1 : finest + 1]
            variances = [models[coarsest].variance, *(each.correction_variance or 0.0 for each in corrections)]
            works = [models[coarsest].work, *(each.correction_work or each.work for each in corrections)]
            samples = optimal_samples(variances, works, tolerance - bias)
            work = sum(count * each for count, each in zip(samples, works, strict=True))
            plans.append(Plan(tuple(range(coarsest, finest + 1)), samples, work, bias, 1 - bias / tolerance))
    if not plans:
        least = min(model.bias for model in models)
        raise InputError(f"tolerance: {tolerance:g} is not above the bias of any level; the least is {least:.3g}")
    return min(plans, key=lambda plan: plan.work)


def optimal_samples(variances: Sequence[float], works: Sequence[float], half_width: float) -> tuple[int, ...]:
    """The counts that reach a statistical error of `half_width` for the least work."""
    pairs = list(zip(variances, works, strict=True))
    scale = (CONFIDENCE / half_width) ** 2 * sum(math.sqrt(variance * work) for variance, work in pairs)
    counts = (min(scale * math.sqrt(variance / work), 1e100) if variance else 0 for variance, work in pairs)
    return tuple(max(MIN_SAMPLES, math.ceil(count - 1e-9)) for count in counts)


def check_tolerance(tolerance: float) -> None:
    if not 1e-100 <= tolerance <= 1e100:
        raise InputError(f"tolerance: must be a positive number, not {tolerance:g}")
