"""The Earth of the data."""

from .cache import Cache
from .tables import Table, materials

CAPTION = "The Earth that made the synthetic data."


def build(cache: Cache) -> Table:
    return materials(cache.problem("synthetic").earth)
