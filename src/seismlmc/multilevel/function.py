"""The adaptive estimator on a plain Python function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.base.errors import InputError, RunError
from seismlmc.base.sobol import SCRAMBLINGS
from seismlmc.multilevel.adaptive import PILOT, Limits, Step, estimate_adaptively
from seismlmc.multilevel.levels import Estimate, Rung
from seismlmc.multilevel.planning import check_tolerance

LevelFunction = Callable[[int, Floats], Floats]
_MAX_NUMBERS = 2**27  # in the inputs of one level


@dataclass
class _FunctionLadder:
    model: LevelFunction
    work: Callable[[int], float]
    dimension: int
    finest: int
    seed: int
    quasi_random: bool
    cheap_models: Sequence[str] = ()
    _inputs: dict[int, Floats] = field(default_factory=dict)
    _values: dict[tuple[Rung, Rung], Floats] = field(default_factory=dict)

    def has_level(self, level: int) -> bool:
        return level <= self.finest

    def evaluate(self, owner: Rung, rungs: Sequence[Rung], size: int) -> list[tuple[Floats, Floats]]:
        for rung in rungs:
            known = self._values.get((owner, rung), np.empty(0))
            inputs = self._points(int(owner), size)[len(known) :]
            values = np.asarray(self.model(int(rung), inputs), dtype=np.float64)
            if values.shape != (len(inputs),) or not np.isfinite(values).all():
                raise RunError(f"on level {rung} the model must give one finite number for each row of its input")
            self._values[owner, rung] = np.concatenate([known, values])
        return [(self._values[owner, rung], np.full(size, self.work(int(rung)))) for rung in rungs]

    def work_with(self, step: Step) -> float:
        sizes = {key: len(values) for key, values in self._values.items()}
        sizes |= {(step.rungs[0], rung): max(step.size, sizes.get((step.rungs[0], rung), 0)) for rung in step.rungs}
        return sum(size * self.work(int(rung)) for (_, rung), size in sizes.items())

    def _points(self, owner: int, size: int) -> Floats:
        if len(self._inputs.get(owner, ())) < size:
            from scipy.stats import qmc

            generator, rows = np.random.default_rng([self.seed, owner]), -(-size // SCRAMBLINGS)
            if self.quasi_random and rows > 1:
                # Each scrambling is shifted so that its first point is the plain random one drawn before.
                first = (generator.random((SCRAMBLINGS, self.dimension)) * 2**30).astype(np.int64)
                engines = [qmc.Sobol(self.dimension, rng=child) for child in generator.spawn(SCRAMBLINGS)]
                power = max((rows - 1).bit_length() + 2, 8)
                digits = (np.stack([each.random_base2(power) for each in engines], axis=1) * 2**30).astype(np.int64)
                points = ((digits ^ digits[0] ^ first) + 0.5) / 2**30
            else:
                points = (np.floor(generator.random((rows, SCRAMBLINGS, self.dimension)) * 2**30) + 0.5) / 2**30
            self._inputs[owner] = points.reshape(-1, self.dimension)
        return self._inputs[owner][:size]


def estimate_mean(
    model: LevelFunction,
    work: Callable[[int], float],
    dimension: int,
    tolerance: float,
    *,
    finest_level: int = 10,
    max_work: float = np.inf,
    seed: int = 0,
    quasi_random: bool = True,
) -> Estimate:
    """The limit, over levels, of the mean of `model(level, inputs)`.

    `inputs[sample, dimension]` are uniform in the unit cube, and the model returns one number for each sample.
    `work(level)` is the cost of one, in any unit. Check `shortfall` on the result: it is None if `tolerance` was met.
    """
    check_tolerance(tolerance)
    if finest_level < len(PILOT) - 1 or dimension < 1:
        raise InputError(f"the model needs the levels 0 to {len(PILOT) - 1} at least, and one dimension or more")
    ladder = _FunctionLadder(model, work, dimension, finest_level, seed, quasi_random)

    def affords(step: Step) -> bool:
        return ladder.work_with(step) <= max_work and step.size * dimension <= _MAX_NUMBERS

    return estimate_adaptively(ladder, Limits(tolerance, affords=affords))
