"""The best locations over the Earth samples, and a region that holds the true source."""

import math
from dataclasses import dataclass

import numpy as np

from seismlmc.base.arrays import Floats

COVERAGE = 0.9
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
    """The true Earth is one more draw from the prior, and its best location is the source. So the region is where one
    more member of the cloud would fall: judged by how far each member lies from the others, since clouds have outliers,
    or by Hotelling's rule if they are too few for that."""
    from scipy.special import fdtri

    def covariance(of: Floats) -> Floats:
        return np.cov(of, rowvar=False) + np.diag((_RESOLUTION * spacing) ** 2)

    count = len(places)
    if (rank := math.ceil(COVERAGE * (count + 1) - 1e-9)) <= count:
        others = (np.delete(places, n, axis=0) for n in range(count))
        distances = sorted(
            _distance(place - rest.mean(axis=0), covariance(rest)) for place, rest in zip(places, others, strict=True)
        )
        radius = max(distances[rank - 1], 1.0)
    else:
        radius = math.sqrt(2 * (count**2 - 1) / (count * (count - 2)) * fdtri(2, count - 2, COVERAGE))
    return Region(places.mean(axis=0), covariance(places), radius)


def _distance(offset: Floats, covariance: Floats) -> float:
    return math.sqrt(offset @ np.linalg.solve(covariance, offset))
