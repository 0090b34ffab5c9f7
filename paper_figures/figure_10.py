"""The finest level."""

from matplotlib.figure import Figure

from .cache import Cache
from .style import METHODS, by_tolerance, canvas

CAPTION = "The level that sets each estimator's bias: the finest of MLMC, and the only one of MC."


def build(cache: Cache) -> Figure:
    figure = canvas(2.4)
    for axes, misfit in by_tolerance(figure, "finest level", log=False):
        plans = {method: cache.estimators(method, misfit) for method in METHODS}
        for method, size in (("mc", 7), ("mlmc", 3.5)):
            fill, plan = "none" if method == "mc" else "full", plans[method]
            axes.plot(
                plan.tolerance, plan.finest, label=method.upper(), markersize=size, fillstyle=fill, **METHODS[method]
            )
        axes.set_yticks(range(max(each.finest.max() for each in plans.values()) + 1))
    return figure
