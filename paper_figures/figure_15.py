"""Standard errors of the MLMC estimators."""

from matplotlib.figure import Figure

from .cache import Cache
from .panels import statistical_errors

CAPTION = (
    "Standard errors of the estimators of figure 14, from their own sample variances, beside what the plan allowed."
)


def build(cache: Cache) -> Figure:
    return statistical_errors(cache, "mlmc")
