"""The best locations over the Earth samples, and a region that holds the true source."""

import math
from dataclasses import dataclass

import numpy as np

from seismlmc.base.arrays import Floats

COVERAGE = 0.9
_LARGE_CLOUD = 24
_RESOLUTION = 1 / 8  # of the grid's spacing: the doubt that stays when every Earth agrees


@dataclass(frozen=True, eq=False)
class Region:
    """The ellipse of places p with (p - centre) covariance^-1 (p - centre) <= radius^2, in x and depth."""

    centre: Floats
    covariance: Floats
    radius: float

    def holds(self, x: float, depth: float) -> bool:
        return _distance(np.array([x, depth]) - self.centre, self.covariance) <= self.radius

    def outline(self, points: int = 100) -> Floats:
        """[x or depth, point]"""
        angles = np.linspace(0, 2 * math.pi, points)
        circle = self.radius * np.array([np.cos(angles), np.sin(angles)])
        result: Floats = self.centre[:, None] + np.linalg.cholesky(self.covariance) @ circle
        return result


def region_of(places: Floats, spacing: Floats) -> Region:
    """The true Earth is one more draw from the prior, and its best location is the source. So the region is the
    ellipse that holds that share of the cloud or, if the cloud is too small to tell, that of Hotelling's rule."""
    from scipy.special import fdtri

    count, centre = len(places), places.mean(axis=0)
    covariance = np.cov(places, rowvar=False) + np.diag((_RESOLUTION * spacing) ** 2)
    if count < _LARGE_CLOUD:
        radius = math.sqrt(2 * (count**2 - 1) / (count * (count - 2)) * fdtri(2, count - 2, COVERAGE))
    else:
        radius = float(np.quantile([_distance(each - centre, covariance) for each in places], COVERAGE, method="hazen"))
    return Region(centre, covariance, max(radius, 1.0))


def _distance(offset: Floats, covariance: Floats) -> float:
    return math.sqrt(offset @ np.linalg.solve(covariance, offset))
