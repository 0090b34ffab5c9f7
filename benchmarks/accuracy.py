"""The error of the sem solver against the exact one, and of its leaps, level by level, on the paper's problem."""

import numpy as np

from seismlmc import load_problem, simulate

from . import ROOT


def main():
    problem = load_problem(ROOT / "params/paper/attenuation.yaml")
    exact = problem.replace(solver=problem.solver.replace(name="exact", accuracy=1e-6))
    stepwise = problem.replace(solver=problem.solver.replace(leap=1))
    for level in range(4):
        values, *others = (simulate(each, level).values for each in (problem, exact, stepwise))
        mesh, leap = (np.linalg.norm(values - each) / np.linalg.norm(each) for each in others)
        print(f"level {level}: {mesh:.3%} against exact, {leap:.1e} against every step", flush=True)


if __name__ == "__main__":
    main()
