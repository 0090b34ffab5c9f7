"""How often the adaptive estimator is within its tolerance, on models with known limits. Beside it, if QMCPy is
installed, that library's continuation MLMC at the same tolerance and 95% confidence."""

import argparse
import importlib.util
import warnings

import numpy as np
from known_models import KNOWN, work

from seismlmc.cli.output import print_table
from seismlmc.multilevel import estimate_mean


class Counted:
    def __init__(self, model):
        self.model, self.work = model, 0.0

    def __call__(self, level, inputs):
        self.work += len(inputs) * work(level)
        return self.model(level, inputs)


def by_qmcpy(model, tolerance, seed, first_samples):
    import qmcpy

    class Level(qmcpy.integrand.AbstractIntegrand):
        def __init__(self, sampler, level=None):
            self.sampler, self.level, self.true_measure = sampler, level, qmcpy.Uniform(sampler)
            self.cost, shape = work(level) + work(level - 1) if level else work(0), () if level is None else (2,)
            super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

        def g(self, t):
            return np.stack([model(self.level - 1, t) if self.level else 0 * t[:, 0], model(self.level, t)])

        def _spawn(self, level, sampler):
            return Level(sampler, int(level))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        integrand = Level(qmcpy.IIDStdUniform(4, seed=seed))
        return qmcpy.CubMLMCCont(integrand, abs_tol=tolerance, alpha=0.05, n_init=first_samples).integrate()[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    methods = {
        "Sobol": lambda model, tolerance, seed: estimate_mean(model, work, 4, tolerance, seed=seed).value,
        "random": lambda model, tolerance, seed: (
            estimate_mean(model, work, 4, tolerance, seed=seed, quasi_random=False).value
        ),
    }
    if importlib.util.find_spec("qmcpy"):
        methods |= {f"QMCPy from {n}": lambda *arguments, n=n: by_qmcpy(*arguments, n) for n in (256, 8)}
    rows = []
    for name, (model, limit, tolerances) in KNOWN.items():
        for tolerance in tolerances:
            rows.append([name, tolerance])
            for method in methods.values():
                counted = [Counted(model) for _ in range(runs)]
                errors = np.array([method(each, tolerance, seed) - limit for seed, each in enumerate(counted)])
                rows[-1] += [
                    f"{np.mean(abs(errors) <= tolerance):.1%}",
                    float(np.median([each.work for each in counted])),
                ]
    print_table(["model", "tolerance", *(title for name in methods for title in (name, "work"))], rows)


if __name__ == "__main__":
    main()
