"""Geometry."""

from seismlmc.problem.problem import Problem

from .cache import Cache
from .tables import Cell, Table

CAPTION = "Source and receivers of the synthetic data and of the samples, and the box that SPECFEM2D is given."


def build(cache: Cache) -> Table:
    data, samples = _lengths(cache.problem("synthetic")), _lengths(cache.problem())
    rows: list[list[Cell]] = [[name, data[name] / 1e3, samples[name] / 1e3] for name in samples if name in data]
    return Table(["length", "synthetic data (km)", "samples (km)"], rows, digits=5)


def _lengths(problem: Problem) -> dict[str, float]:
    offsets = {f"offset of receiver {n}": float(offset) for n, offset in enumerate(problem.offsets, 1)}
    lengths, box = (
        {"depth of the source": problem.source.depth, **offsets, "x of the source": problem.source.x},
        problem.solver.specfem.box,
    )
    return lengths | ({"width of the box": box.x[1] - box.x[0], "depth of the box": box.depth} if box else {})
