"""Q_E and its corrections by level."""

from matplotlib.figure import Figure

from .cache import Cache
from .panels import convergence_by_level

CAPTION = (
    "Q_E and its corrections in the verification run: the size of the mean (left) and the variance (right), with "
    "percentile bootstrap intervals at 95%. Dashed lines fall by 4 and by 16 a level."
)


def build(cache: Cache) -> Figure:
    return convergence_by_level(cache, "l2")
