"""The stated Earth."""

from .cache import Cache
from .tables import Table, materials

CAPTION = "The Earth at the centre of the prior. Q is that of shear, and is the same in every sample."


def build(cache: Cache) -> Table:
    return materials(cache.problem().earth, with_quality=True)
