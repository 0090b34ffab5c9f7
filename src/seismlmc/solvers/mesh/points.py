"""Weights on the grid's points. Those that read a field at a place also put a force there, so reciprocity is exact."""

from dataclasses import dataclass

import numpy as np

from seismlmc.base.arrays import Floats, Ints
from seismlmc.solvers.mesh.axes import X, Y, Z
from seismlmc.sources.moment import to_matrix

# The six strains, in Voigt's order, with depth downward. The last three are twice the tensor's components.
STRAINS = ((X, X), (Y, Y), (Z, Z), (Y, Z), (X, Z), (X, Y))


@dataclass(frozen=True, eq=False)
class Patch:
    """Weights [component, x, y, depth] on a block of the grid whose first point is `corner`."""

    corner: tuple[int, ...]
    weights: Floats

    @classmethod
    def combined(cls, patches: list["Patch"], shares: Floats) -> "Patch":
        corner = np.min([each.corner for each in patches], axis=0)
        end = np.max([np.add(each.corner, each.weights.shape[1:]) for each in patches], axis=0)
        weights = np.zeros((3, *(end - corner)))
        for each, share in zip(patches, shares, strict=True):
            (x, y, z), (_, nx, ny, nz) = each.corner - corner, each.weights.shape
            weights[:, x : x + nx, y : y + ny, z : z + nz] += share * each.weights
        return cls(tuple(corner.tolist()), weights)

    def entries(self) -> tuple[Ints, Floats]:
        """The component and the three indices of each point that has a weight, and those weights."""
        found = np.nonzero(self.weights)
        return np.array(found) + np.array([0, *self.corner])[:, None], self.weights[found]


def in_strains(moment: Floats) -> Floats:
    """From [..., rr tt pp rt rp tp] to the order and the axes of STRAINS."""
    downward = np.array([1, 1, -1])
    rows, columns = np.transpose(STRAINS)
    result: Floats = (to_matrix(moment) * np.outer(downward, downward))[..., rows, columns]
    return result


def support(weights: Floats) -> slice:
    """The points, on the last axis, that have any weight."""
    used = np.flatnonzero(weights.reshape(-1, weights.shape[-1]).any(axis=0))
    return slice(int(used[0]), int(used[-1]) + 1)
