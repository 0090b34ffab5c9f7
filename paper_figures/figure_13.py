"""Measured work."""

from matplotlib.figure import Figure

from .cache import Cache
from .style import METHODS, by_tolerance, canvas, slope

CAPTION = "Measured CPU time of the estimators that were run, and the prediction for all that were planned."


def build(cache: Cache) -> Figure:
    figure = canvas(2.8)
    for axes, misfit in by_tolerance(figure, "CPU time (s)"):
        for method, look in METHODS.items():
            plans = cache.estimators(method, misfit)
            axes.plot(plans.tolerance, plans.cpu_seconds, label=method.upper(), **look)
            axes.plot(
                plans.tolerance, plans.predicted_seconds, ":", color=look["color"], label=f"{method.upper()}, predicted"
            )
        plans = cache.estimators("mlmc", misfit)
        slope(axes, plans.tolerance, plans.predicted_seconds.iloc[-1] / 3, -2)
    return figure
