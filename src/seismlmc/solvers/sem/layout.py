"""The kernel's memory: blocks of elements, one element a vector lane. Mirrors solvers/native/kernels.h."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seismlmc.base.arrays import Floats, Ints
from seismlmc.solvers.sem.region import PATCH, Region

DISPLACEMENT, VELOCITY, MOBILITY, FILTERS = 0, 32, 82, 86
_ALIGNMENT = 64
_BLOCK = np.dtype([(name, np.int32) for name in ("slot", "first_step", "end_step", "first_tap", "end_tap")])
_TAP = np.dtype([("weight", np.float64), ("offset", np.int32), ("channel", np.int32)])


def reals_per_element(mechanisms: int) -> int:
    return FILTERS + 2 * (1 + 2 * mechanisms) + 75 * mechanisms


class Layout:
    """The blocks that cover a region. Rows and columns of elements count from the region's corner."""

    def __init__(self, region: Region, block_shape: tuple[int, int]) -> None:
        self.height, self.width = block_shape
        self.lanes = self.height * self.width
        rows, columns = region.first_step.shape
        self.blocks = np.zeros((rows * PATCH // self.height + 2, columns * PATCH // self.width + 2), _BLOCK)
        for name, steps in (("first_step", region.first_step), ("end_step", region.end_step)):
            self.blocks[name][1:-1, 1:-1] = steps.repeat(PATCH // self.height, 0).repeat(PATCH // self.width, 1)
        used = self.blocks["end_step"] > 0
        self.blocks["slot"][used] = 1 + np.arange(np.count_nonzero(used))
        block_rows, block_columns = np.nonzero(used)
        lane = np.arange(self.lanes)
        # [block in use, lane]
        self.element_rows: Ints = (block_rows[:, None] - 1) * self.height + lane // self.width
        self.element_columns: Ints = (block_columns[:, None] - 1) * self.width + lane % self.width

    def allocate(self, mechanisms: int, dtype: type[np.floating[Any]]) -> NDArray[np.floating[Any]]:
        """An Earth at rest: [slot, vector, lane]."""
        shape = (len(self.element_rows) + 1, reals_per_element(mechanisms), self.lanes)
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        raw = np.zeros(size + _ALIGNMENT, np.uint8)
        start = -raw.ctypes.data % _ALIGNMENT
        return raw[start : start + size].view(dtype).reshape(shape)

    def place_taps(self, rows: Ints, columns: Ints, weights: Floats, channels: Sequence[int]) -> NDArray[np.void]:
        """Tie weights [point, node downward, node across, component] to the elements that own those nodes."""
        point, down, across, component = np.nonzero(weights)
        block_row, lane_row = np.divmod(rows[point] + down // 4, self.height)
        block_column, lane_column = np.divmod(columns[point] + across // 4, self.width)
        taps = np.empty(len(point), _TAP)
        taps["weight"] = weights[point, down, across, component]
        taps["channel"] = np.asarray(channels)[point]
        vector = np.where(taps["channel"] < 0, VELOCITY, DISPLACEMENT) + (down % 4 * 4 + across % 4) * 2 + component
        taps["offset"] = vector * self.lanes + lane_row * self.width + lane_column
        block = (block_row + 1) * self.blocks.shape[1] + block_column + 1
        order = np.argsort(block, kind="stable")
        bounds = np.searchsorted(block[order], np.arange(self.blocks.size + 1))
        self.blocks["first_tap"] = bounds[:-1].reshape(self.blocks.shape)
        self.blocks["end_tap"] = bounds[1:].reshape(self.blocks.shape)
        return taps[order]
