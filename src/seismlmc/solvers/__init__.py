"""Problem + Earth + level -> traces."""

from seismlmc.problem.problem import Problem
from seismlmc.solvers.protocol import Solver


def make_solver(problem: Problem) -> Solver:
    """The solver that the problem's settings name."""
    if problem.solver.name == "exact":
        from seismlmc.solvers.exact.solver import ExactSolver

        return ExactSolver(problem)
    if problem.solver.name == "sem":
        from seismlmc.solvers.sem.solver import SemSolver

        return SemSolver(problem)
    raise problem.refuse(("solver", "name"), f"this release has no {problem.solver.name} back end; use sem or exact")
