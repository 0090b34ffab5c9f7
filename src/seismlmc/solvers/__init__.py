"""Problem + Earth + level -> traces."""

from seismlmc.problem.problem import Problem
from seismlmc.solvers.protocol import Solver
from seismlmc.solvers.sem.solver import SemSolver


def make_solver(problem: Problem) -> Solver:
    """The solver that the problem's settings name."""
    if problem.solver.name == "exact":
        from seismlmc.solvers.exact.solver import ExactSolver

        return ExactSolver(problem)
    if problem.solver.name == "specfem":
        from seismlmc.solvers.specfem.solver import SpecfemSolver

        return SpecfemSolver(problem)
    return SemSolver(problem)
