"""Solves of the stated Earth."""

from numpy.typing import ArrayLike

from seismlmc.base.arrays import Floats
from seismlmc.problem.problem import Problem
from seismlmc.problem.traces import Traces
from seismlmc.studies.rungs import Rungs


def simulate(problem: Problem, level: int = 0) -> Traces:
    """The traces of the problem's stated Earth, at the time steps of `level`."""
    if problem.prior and problem.solver.name == "exact":
        problem = problem.replace(prior=None)  # a mesh must suit the prior too; the exact solver need not
    rungs = Rungs(problem)
    rungs.check(str(level))
    return rungs.solve(problem.earth, str(level)).traces


def simulate_many(problem: Problem, depths: ArrayLike, offsets: ArrayLike, level: int = 0) -> Floats:
    """Traces [depth, offset, component, time] at `problem.times(level)`, from one call of the exact solver."""
    from seismlmc.solvers.exact.solver import ExactSolver

    solver = ExactSolver(problem.replace(prior=None))
    solver.check(level)
    return solver.solve_many(problem.earth, depths, offsets, level)
