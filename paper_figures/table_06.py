"""The Earth of the attenuation study."""

from .cache import Cache
from .tables import Table, materials

CAPTION = "The Earth that table 7 solves with and without attenuation."


def build(cache: Cache) -> Table:
    return materials(cache.problem("attenuation").earth)
