"""The pool."""

from seismlmc.misfits.observed import MISFITS

from .cache import Cache
from .tables import NAME, Cell, Table, by_level

CAPTION = (
    "Samples in the pool that estimators are resampled from. For MC, a correction also counts on the level below it."
)


def build(cache: Cache) -> Table:
    levels, rows = cache.pool_levels, list[list[Cell]]()
    for misfit in MISFITS:
        row = cache.value("reference", misfit)
        rows.append([f"MLMC, {NAME[misfit]}", *by_level(row["coarsest"], row["samples"], len(levels))])
    rows.append(["MC", *(len(cache.pool.on_rung(level, "l2")) for level in levels)])
    return Table(["estimator", *(f"level {level}" for level in levels)], rows)
