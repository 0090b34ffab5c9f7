"""Thicknesses."""

from .cache import Cache
from .tables import Table

CAPTION = "The layers from the surface down. The last is the half-space."


def build(cache: Cache) -> Table:
    layers = enumerate(cache.problem().earth.layers, 1)
    return Table(["layer", "thickness (km)"], [[n, each.thickness and each.thickness / 1e3] for n, each in layers])
