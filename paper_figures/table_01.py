"""Rates and complexity."""

from seismlmc.multilevel.verification import STRONG_RATE, WEAK_RATE

from .cache import Cache
from .tables import Cell, Table

CAPTION = (
    "The rates of work, bias and variance of the scheme, and the work that follows from them for small tolerances."
)


def build(cache: Cache) -> Table:
    rows: list[list[Cell]] = []
    for dimension in (2, 3):
        work = dimension + 1  # space and time are refined together
        mlmc = f"TOL^-{2 + max(work - STRONG_RATE, 0) / WEAK_RATE:g}" + (" log^2 TOL" if work == STRONG_RATE else "")
        rows.append([dimension, work, WEAK_RATE, STRONG_RATE, f"TOL^-{2 + work / WEAK_RATE:g}", mlmc])
    return Table(["dimension", "work rate", "weak rate", "strong rate", "work of MC", "work of MLMC"], rows)
