"""Errors of the MC estimators."""

from matplotlib.figure import Figure

from .cache import Cache
from .panels import errors

CAPTION = (
    "Distance of the MC estimators from the reference values of table 13: one independent estimator for each "
    "tolerance that was run, and estimators resampled with replacement from the pool of table 14. Errors under a "
    "hundredth of the finest tolerance are off the scale."
)


def build(cache: Cache) -> Figure:
    return errors(cache, "mc")
