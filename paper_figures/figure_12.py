"""The ratio of predicted work."""

from matplotlib.figure import Figure

from .cache import Cache
from .style import METHODS, by_tolerance, canvas

CAPTION = "Predicted work of MLMC as a share of that of MC."


def build(cache: Cache) -> Figure:
    figure = canvas(2.4)
    for axes, misfit in by_tolerance(figure, "work of MLMC / work of MC", log=False):
        mlmc, mc = (cache.estimators(method, misfit) for method in METHODS)
        axes.plot(
            mlmc.tolerance, (mlmc.predicted_seconds / mc.predicted_seconds).reindex(mlmc.index), **METHODS["mlmc"]
        )
        axes.set_ylim(0, 1.05)
    return figure
