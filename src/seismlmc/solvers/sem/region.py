"""The causal region: where and when the wavefield can matter to a receiver.

A patch of elements is updated from when the first P wave can come near it until a P wave leaving from near it can no
longer reach a receiver in time. Nothing comes back from the region's edge, so it needs no absorbing boundary.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seismlmc.base.arrays import Floats, Ints
from seismlmc.problem.earth import Earth
from seismlmc.solvers.sem.points import Point

PATCH = 4  # elements a side; the same on every processor, so that results and counted work are too
MARGIN = 3.5  # elements; a discrete wave runs a little ahead of the true one
_RAY_SINES = np.sin(np.linspace(0, math.pi / 2, 13))


@dataclass(frozen=True)
class Region:
    """Patch [row, column] takes the steps from `first_step` up to `end_step`."""

    first_column: int  # of elements, counted from x = 0
    first_step: Ints
    end_step: Ints

    @property
    def element_steps(self) -> int:
        return PATCH**2 * int((self.end_step - self.first_step).sum())

    @property
    def elements(self) -> int:
        return PATCH**2 * int(np.count_nonzero(self.end_step))


def causal_region(
    earth: Earth,
    sources: Sequence[Point],
    receivers: Sequence[Point],
    element_size: float,
    time_step: float,
    steps: int,
    margin: float = MARGIN,
) -> Region:
    tops, speeds = _fastest_by_depth(earth)
    side, reach = PATCH * element_size, margin * element_size
    # A path from a source to a receiver stays within an ellipse around the two.
    length = speeds.max() * steps * time_step + 2 * reach
    source_x, receiver_x = (np.unique([point.x for point in points]) for points in (sources, receivers))
    left = min((source_x[0] + receiver_x[0] - length) / 2, source_x[0], receiver_x[0]) - reach
    right = max((source_x[-1] + receiver_x[-1] + length) / 2, source_x[-1], receiver_x[-1]) + reach
    bottom = length / 2 + max(point.depth for point in (*sources, *receivers)) + reach
    # Patches are counted from the source, so that a shift by whole elements changes nothing.
    first_column = sources[0].column - PATCH * math.ceil((sources[0].x - left) / side)
    x = first_column * element_size + side * (0.5 + np.arange(math.ceil((right - left) / side) + 2))
    depth = side * (0.5 + np.arange(math.ceil(bottom / side)))

    def earliest(points: Sequence[Point], points_x: Floats) -> Floats:
        gaps = np.maximum(np.abs(x[:, None] - points_x).min(axis=1) - side / 2 - reach, 0)
        depths = [point.depth for point in points]
        spans = (np.maximum(depth - side / 2 - reach, 0), depth + side / 2 + reach)
        return travel_time_bound(tops, speeds, (min(depths), max(depths)), spans, gaps)

    first_step = np.floor(earliest(sources, source_x) / time_step).astype(np.int64)
    end_step = steps - np.floor(earliest(receivers, receiver_x) / time_step).astype(np.int64)
    idle = first_step >= end_step
    return Region(first_column, np.where(idle, 0, first_step), np.where(idle, 0, end_step))


def _fastest_by_depth(earth: Earth) -> tuple[Floats, Floats]:
    """The tops and P speeds of flat layers that are nowhere slower than the Earth."""
    tops = np.unique([0.0, *earth.interfaces, *(depth for body in earth.bodies for depth in body.depth)])
    speeds = np.array([layer.vp for layer in earth.layers])[np.searchsorted(earth.interfaces, tops, side="right")]
    for body in earth.bodies:
        inside = (body.depth[0] <= tops) & (tops < body.depth[1])
        speeds[inside] = np.maximum(speeds[inside], body.vp)
    return tops, speeds


def travel_time_bound(
    tops: Floats, speeds: Floats, start: tuple[float, float], ends: tuple[Floats, Floats], distances: Floats
) -> Floats:
    """A lower bound [end, distance] on the travel time between two ranges of depth in flat layers.

    If the fastest layer that a path touches has slowness s, then for any p <= s the path takes at least p * distance
    plus the vertical delay to that layer and on from it. The least over the layers covers direct and head waves.
    """
    bottoms = np.append(tops[1:], max(tops[-1], start[1], ends[1].max()) + 1)
    thickness = bottoms - tops

    def crossed(top: Floats | float, bottom: Floats | float, layer: int) -> Floats:
        """The thickness of each layer that lies between a range of depth and `layer`."""
        above = np.clip(np.minimum(bottoms, tops[layer]) - np.maximum(tops, np.reshape(bottom, (-1, 1))), 0, thickness)
        below = np.clip(np.minimum(bottoms, np.reshape(top, (-1, 1))) - np.maximum(tops, bottoms[layer]), 0, thickness)
        result: Floats = above + below
        return result

    bound = np.full((len(ends[0]), len(distances)), np.inf)
    for layer, speed in enumerate(speeds):
        slowness = _RAY_SINES / speed
        vertical = np.sqrt(np.maximum(speeds[:, None] ** -2.0 - slowness**2, 0))
        delay = (crossed(*start, layer) + crossed(*ends, layer)) @ vertical
        # Within the layer itself the path must also cover the depth that separates the two ends there.
        near_start, near_ends = (np.clip(depths, tops[layer], bottoms[layer]) for depths in (start, ends))
        within = np.maximum(np.maximum(near_ends[0] - near_start[1], near_start[0] - near_ends[1]), 0)
        delay += within[:, None] * vertical[layer]
        bound = np.minimum(bound, (delay.T[:, :, None] + np.outer(slowness, distances)[:, None, :]).max(axis=0))
    return bound
