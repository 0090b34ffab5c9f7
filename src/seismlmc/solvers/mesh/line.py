"""Weights along x or y that allow for the kinks which the sides of bodies leave in a field."""

from dataclasses import dataclass

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.solvers.mesh.axes import Axis
from seismlmc.solvers.mesh.cells import Cells
from seismlmc.solvers.mesh.medium import Averager


@dataclass(frozen=True, eq=False)
class Line:
    """The cells along one axis through a place, which lies `at` that many metres."""

    cells: Cells
    axis: Axis
    averager: Averager
    at: float

    @classmethod
    def through(cls, place: Floats, cells: Cells, axis: Axis, averager: Averager) -> "Line":
        return cls(cells.line(place, averager.axis), axis, averager, float(place[averager.axis]))

    def displacement(self, half: bool) -> Floats:
        """[point]. The component along the line lies on half points."""
        return self._reading(1 / (self.cells.p_modulus if half else self.cells.shear_modulus).real.ravel(), half)

    def shear_traction(self) -> Floats:
        return self._reading(self.cells.shear_modulus.real.ravel(), True)

    def _reading(self, slopes: Floats, half: bool) -> Floats:
        at = np.array([self.at])
        result: Floats = self.axis.reading(at, half, kinks=self._kink(slopes, half) if np.ptp(slopes) else None)[0]
        return result

    def _kink(self, slopes: Floats, half: bool) -> Floats:
        """A field with the cells' `slopes`, as the grid holds it less as it truly is. They agree at one end."""
        axis, mean, at = self.axis, self.averager, self.at
        points, end = axis.metres(axis.points[int(half)]), 0 if half else -1
        bounds = np.concatenate([points[:1], self.cells.edges[mean.axis], points[-1:]])
        true = np.append(0.0, np.cumsum(np.diff(bounds) * (slopes - slopes[end])))
        means = mean(np.moveaxis(slopes[:, None, None], 0, mean.axis), not half).ravel()[mean.kinds]
        held = axis.integrals[int(not half)] @ (means - slopes[end]) + true[end]
        result: Floats = held - np.interp(at, bounds, true) + slopes[end] * (points - at)
        return result[None, None]
