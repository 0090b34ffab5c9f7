"""The paper's method in one go: a small verification run, Algorithm 1, and an estimator on fresh samples."""

from typing import NamedTuple

import numpy as np

from seismlmc.multilevel.levels import Estimate, LevelSamples, Sampler, Term, combine, half_width, orders_for, spread
from seismlmc.multilevel.planning import PLANNERS, LevelModel, Plan, optimal_samples, plan_mc
from seismlmc.multilevel.verification import cautious_models, summarise

STREAM = "estimate"
VERIFICATION_SAMPLES = (48, 24, 6)
VERIFICATION = orders_for(range(len(VERIFICATION_SAMPLES)), VERIFICATION_SAMPLES)


class Planned(NamedTuple):
    plan: Plan
    tolerance: float
    models: list[LevelModel]
    verified: list[LevelSamples]


def verify_and_plan(sampler: Sampler, tolerance: float, finest: int, planner: str, relative: bool) -> Planned:
    verified = sampler("verification", VERIFICATION)
    tolerance *= abs(combine(verified)[0]) if relative else 1
    models = cautious_models([summarise(each) for each in verified], finest)
    return Planned(PLANNERS[planner](models, tolerance), tolerance, models, verified)


def estimate_by_plan(sampler: Sampler, planned: Planned) -> Estimate:
    plan, tolerance, models, verified = planned
    sizes = plan.samples
    while True:
        drawn = sampler(STREAM, orders_for(plan.levels, sizes))
        variances = [_pooled_variance(each, verified, models[int(each.level)].correction_variance) for each in drawn]
        error = half_width(sum(variance / size for variance, size in zip(variances, sizes, strict=True)))
        needed = optimal_samples(variances, [float(each.work.mean()) for each in drawn], tolerance - plan.bias)
        # The verification run is small, so top up if it understated a variance.
        if error + plan.bias <= tolerance or sizes == (sizes := tuple(map(max, sizes, needed))):
            break
    terms = tuple(
        Term(each.level, len(each.fine), float(each.terms.mean()), variance, float(each.work.mean()))
        for each, variance in zip(drawn, variances, strict=True)
    )
    saving = 1 - plan.work / plan_mc(models, tolerance).work
    return Estimate(combine(drawn)[0], error, plan.bias, terms, *spread(drawn), saving, tuple(verified))


def _pooled_variance(drawn: LevelSamples, verified: list[LevelSamples], modelled: float | None) -> float:
    """A plan may hold just two samples of a level, which say next to nothing of their variance."""
    if int(drawn.level) >= len(verified):
        return max(float(drawn.terms.var(ddof=1)), (modelled or 0.0) if drawn.coarse is not None else 0.0)
    earlier = verified[int(drawn.level)]
    return float(np.concatenate([drawn.terms, earlier.fine if drawn.coarse is None else earlier.terms]).var(ddof=1))
