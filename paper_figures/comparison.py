"""Published against reproduced values, with verdicts computed from the numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from seismlmc.base.documents import read_document
from seismlmc.misfits.observed import MISFITS
from seismlmc.multilevel.bootstrap import variance_interval
from seismlmc.multilevel.levels import half_width

from .cache import Cache
from .replanning import replanned
from .tables import NAME, Table, by_level


@dataclass(frozen=True)
class Comparison:
    """Both uncertainties are 95% half-widths. `printed` keeps the paper's digits."""

    what: str
    printed: str
    ours: float
    our_error: float
    their_error: float = 0.0
    rounded: bool = True

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0 ** int(Decimal(self.printed).as_tuple().exponent) if self.rounded else 0.0

    @property
    def agrees(self) -> bool:
        return abs(self.ours - float(self.printed)) <= math.hypot(self.our_error, self.their_error) + self.rounding


def published() -> dict[str, Any]:
    return read_document(Path(__file__).with_name("published.yaml"))[0]


def comparisons(cache: Cache) -> list[Comparison]:
    paper = published()
    return [each for part in (_attenuation, _moments, _work_rate, _plans) for each in part(cache, paper)]


def _noise_error(draws: ArrayLike) -> float:
    """The paper does not give its draw of the noise, which moves each misfit a little."""
    values = np.asarray(draws)
    return float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1)) if len(values) > 1 else 0.0


def _draws(cache: Cache, case: str, misfit: str) -> np.ndarray:
    rows = cache.table("conventions")
    return np.array(rows[(rows.variant == rows.variant.iloc[0]) & (rows.case == case)][misfit])


def _attenuation(cache: Cache, paper: dict[str, Any]) -> Iterator[Comparison]:
    values = cache.table("attenuation").pivot(index="level", columns="medium")

    def with_change(elastic: Any, attenuated: Any) -> tuple[Any, ...]:
        return elastic, attenuated, 100 * (attenuated / elastic - 1)

    for misfit in MISFITS:
        errors = list(
            map(_noise_error, with_change(_draws(cache, "elastic", misfit), _draws(cache, "attenuated", misfit)))
        )
        for level, *pair in values[misfit][["elastic", "attenuated"]].itertuples():
            columns = (
                ("elastic", "attenuated", "change (%)"),
                paper["attenuation"][misfit].get(level, ()),
                with_change(*pair),
                errors,
            )
            for name, printed, ours, error in zip(*columns, strict=False):
                yield Comparison(f"{NAME[misfit]}, level {level}, {name}", printed, ours, error, error)


def _moments(cache: Cache, paper: dict[str, Any]) -> Iterator[Comparison]:
    for misfit in MISFITS:
        ours, theirs, noise = (
            cache.value("reference", misfit),
            paper["reference"][misfit],
            _noise_error(_draws(cache, "expected", misfit)),
        )
        errors = (math.hypot(half_width(float(each["variance"])), noise) for each in (ours, theirs))
        yield Comparison(f"reference value of {NAME[misfit]}", theirs["value"], ours["value"], *errors)  # type: ignore[arg-type]
    for misfit in MISFITS:
        sd, low, high = np.sqrt(variance_interval(cache.pool.on_rung(min(2, cache.pool_levels[-1]), misfit)))
        yield Comparison(
            f"standard deviation of {NAME[misfit]}", paper["standard_deviation"][misfit], sd, (high - low) / 2
        )


def _work_rate(cache: Cache, paper: dict[str, Any]) -> Iterator[Comparison]:
    works = np.log2([each.quantity.work for each in cache.summaries["l2"]])
    fit = stats.linregress(np.arange(len(works)), works)
    yield Comparison(
        "rate of work", paper["work_rate"], fit.slope, fit.stderr * stats.t.ppf(0.975, max(len(works) - 2, 1))
    )


def _plans(cache: Cache, paper: dict[str, Any]) -> Iterator[Comparison]:
    def scatter(values: list[float]) -> float:
        return float(np.ptp(np.percentile(values, [2.5, 97.5])) / 2) if values else 0.0

    for misfit in MISFITS:
        name, plans = NAME[misfit], {method: cache.estimators(method, misfit) for method in ("mlmc", "mc")}
        last = plans["mlmc"].index.intersection(plans["mc"].index)[-1]
        finest = {method: each.loc[last] for method, each in plans.items()}
        others = list(replanned(cache, misfit, finest["mlmc"].tolerance))
        error = scatter([each["mlmc"].levels[0] for each in others])
        yield Comparison(
            f"coarsest useful level for {name}",
            paper["coarsest_level"][misfit],
            finest["mlmc"].coarsest,
            error,
            rounded=False,
        )
        saving = 100 * (1 - finest["mlmc"].predicted_seconds / finest["mc"].predicted_seconds)
        error = scatter([100 * (1 - each["mlmc"].work / each["mc"].work) for each in others])
        yield Comparison(f"saving over MC for {name} (%)", paper["saving_percent"][misfit], saving, error, error)
        for method, table in plans.items():
            number, counts = int(paper["samples"][method][misfit]["number"]), paper["samples"][method][misfit]["levels"]
            if number not in table.index:
                continue
            row: Any = table.loc[number]
            chance = [each[method] for each in replanned(cache, misfit, float(row.tolerance))]
            for level, printed in counts.items():
                ours = float(by_level(int(row.coarsest), str(row.samples), level + 1)[level] or 0)
                error = scatter([dict(zip(each.levels, each.samples, strict=True)).get(level, 0) for each in chance])
                what = f"{method.upper()} samples of {name} on level {level}, tolerance {number}"
                yield Comparison(what, printed, ours, error, error * float(printed) / (ours or math.inf), rounded=False)


def shortfalls(cache: Cache) -> Iterator[str]:
    """Where this campaign is smaller than the paper's."""
    paper, pool = published(), [len(cache.pool.pooled(level, "l2", level > 0)) for level in cache.pool_levels]
    if len(pool) < len(paper["pool"]) or any(
        ours < int(theirs) for ours, theirs in zip(pool, paper["pool"], strict=False)
    ):
        ours_text, theirs_text = ", ".join(map(str, pool)), ", ".join(paper["pool"])
        yield f"The pool holds {ours_text} samples by level; the paper's held {theirs_text}."
    for method, counts in paper["estimators_run"].items():
        for misfit, theirs in counts.items():
            if (ours := int(cache.estimators(method, misfit).value.count())) < int(theirs):
                yield f"{method.upper()} for {NAME[misfit]} was run at {ours} of the paper's {theirs} tolerances."


def against_truth(cache: Cache, method: str, misfit: str) -> Table:
    truth, resampled = cache.value("truth", misfit)["value"], cache.resampled(method, misfit)
    errors = resampled.value - truth
    within = (abs(errors) <= resampled.tolerance).groupby(resampled.number).mean()
    mean_error = errors.groupby(resampled.number).mean()
    plans = cache.estimators(method, misfit)[["tolerance", "value", "bias"]]
    rows = [
        [
            number,
            tolerance,
            value - truth,
            (value - truth) / tolerance,
            bias,
            mean_error.get(number),
            f"{within[number]:.0%}" if number in within else None,
        ]
        for number, tolerance, value, bias in plans.itertuples()
    ]
    header = ["k", "tolerance", "error", "error / tolerance", "planned bias", "mean error", "within tolerance"]
    return Table(header, rows, digits=3)
