"""The error of the sem solver against the exact one, level by level, on the paper's problem."""

import numpy as np

from seismlmc import load_problem, simulate

from . import ROOT


def main():
    problem = load_problem(ROOT / "params/paper/attenuation.yaml")
    exact = problem.replace(solver=problem.solver.replace(name="exact", accuracy=1e-6))
    for level in range(4):
        values, expected = (simulate(each, level).values for each in (problem, exact))
        print(f"level {level}: {np.linalg.norm(values - expected) / np.linalg.norm(expected):.3%}", flush=True)


if __name__ == "__main__":
    main()
