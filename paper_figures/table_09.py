"""MLMC plans for Q_E."""

from .cache import Cache
from .tables import Table, estimators

CAPTION = (
    "MLMC for the expected Q_E: the samples that our verification run calls for at each tolerance, and the measured "
    "CPU time where the estimator was run."
)


def build(cache: Cache) -> Table:
    return estimators(cache, "mlmc", "l2")
