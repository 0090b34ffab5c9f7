"""The effect of attenuation."""

from seismlmc.misfits.observed import MISFITS

from .cache import Cache
from .tables import NAME, Cell, Table

CAPTION = "Both misfits of one Earth, elastic and attenuating. Q_E is in m^2."


def build(cache: Cache) -> Table:
    values = cache.table("attenuation").pivot(index="level", columns="medium")
    rows: list[list[Cell]] = [
        [NAME[misfit], int(level), elastic, attenuated, f"{100 * (attenuated / elastic - 1):.1f}"]
        for misfit in MISFITS
        for level, elastic, attenuated in values[misfit][["elastic", "attenuated"]].itertuples()
    ]
    return Table(["misfit", "level", "elastic", "attenuated", "change (%)"], rows, digits=3)
