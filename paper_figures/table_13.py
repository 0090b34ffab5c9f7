"""Reference values."""

from seismlmc.misfits.observed import MISFITS

from .cache import Cache
from .tables import NAME, Cell, Table, by_level

CAPTION = "The reference values: MLMC on the whole pool. Q_E is in m^2."


def build(cache: Cache) -> Table:
    levels, rows = cache.pool_levels, list[list[Cell]]()
    for misfit in MISFITS:
        row = cache.value("reference", misfit)
        rows.append(
            [NAME[misfit], *by_level(row["coarsest"], row["samples"], len(levels)), row["value"], row["variance"]]
        )
    return Table(["misfit", *(f"level {level}" for level in levels), "value", "variance"], rows)
