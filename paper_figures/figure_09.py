"""Predicted work."""

from matplotlib.figure import Figure

from .cache import Cache
from .style import METHODS, by_tolerance, canvas, slope

CAPTION = "CPU time that the verification run predicts for each tolerance, beside the asymptotic slopes of MLMC and MC."


def build(cache: Cache) -> Figure:
    figure = canvas(2.8)
    for axes, misfit in by_tolerance(figure, "predicted CPU time (s)"):
        for method, power, style in (("mlmc", -2, "--"), ("mc", -3.5, ":")):
            plans = cache.estimators(method, misfit)
            axes.plot(plans.tolerance, plans.predicted_seconds, label=method.upper(), **METHODS[method])
            slope(axes, plans.tolerance, plans.predicted_seconds.iloc[-1], power, style)
    return figure
