"""One sample, from its name through its Earth and traces to its misfits."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from seismlmc.base.errors import RunError
from seismlmc.base.files import fingerprint
from seismlmc.base.machine import Cost
from seismlmc.campaign.samples import Sample, Values
from seismlmc.misfits.observed import MISFITS, Record
from seismlmc.problem.earth import Earth
from seismlmc.problem.problem import Problem
from seismlmc.problem.relaxation import relaxation
from seismlmc.problem.traces import Traces, read_traces
from seismlmc.solvers import make_solver
from seismlmc.solvers.protocol import Solution, Solver

MISFIT_SCHEME = 1
WORK = "work"


def draw_earth(problem: Problem, sample: Sample) -> Earth:
    """Without a prior, every sample has the stated Earth."""
    if problem.prior is None:
        return problem.earth
    return problem.prior.draw(problem.earth, sample.uniforms(problem.prior.dimension(problem.earth)))


def solve_checked(solver: Solver, earth: Earth, level: int) -> Solution:
    solution = solver.solve(earth, level)
    if not np.isfinite(solution.traces.values).all():
        raise RunError(f"the traces on level {level} are not finite")
    return solution


def read_data(problem: Problem) -> Traces:
    if problem.data is None:
        raise problem.refuse(("data",), "is missing; name the recorded traces, as in `data: {file: observed.csv}`")
    return read_traces(problem.resolve(("data", "file"), problem.data.file))


@dataclass(frozen=True, eq=False)
class MisfitModel:
    """The misfits to some records. Each record's key is the prefix of its columns; a rung is a mesh level."""

    problem: Problem
    records: Mapping[str, Record]
    data_identity: str
    rerun_options: tuple[str, ...] = field(default=())

    @classmethod
    def of(cls, problem: Problem, data: Traces) -> "MisfitModel":
        record = Record.of(data.select(problem.names), problem.time.end)
        options = ("--data", str(Path(data.origin).absolute())) if problem.data is None else ()
        return cls(problem, {"": record}, record.traces.digest(), options)

    @cached_property
    def solver(self) -> Solver:
        return make_solver(self.problem)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*(prefix + name for prefix in self.records for name in MISFITS), WORK)

    def description(self) -> dict[str, object]:
        data = {"traces": self.data_identity, "misfit_scheme": MISFIT_SCHEME}
        return self.problem.description() | {"data": data, "solver": self.solver.identity()}

    def store_in(self, folder: Path) -> Path:
        """A store of its own, so that other parameters never meet it."""
        return folder / fingerprint(self.description())[:12]

    def check(self, rung: str) -> None:
        self.solver.check(int(rung))

    def cost(self, rung: str) -> Cost:
        cost = self.solver.cost(int(rung))
        values = len(self.records) * len(self.problem.receivers) * self.problem.steps(int(rung))
        return replace(cost, seconds=cost.seconds + 3e-7 * values)

    def prepare(self) -> None:
        for material in self.problem.earth.materials:
            for quality in (material.q_mu, material.q_kappa):
                relaxation(quality, self.problem.earth.attenuation)
        for record in self.records.values():
            _ = record.parts

    def run(self, sample: Sample, rung: str) -> Values:
        solution = solve_checked(self.solver, draw_earth(self.problem, sample), int(rung))
        simulated, values = Record.of(solution.traces, self.problem.time.end), {WORK: solution.work}
        for prefix, record in self.records.items():
            values |= {prefix + name: value for name, value in simulated.misfits(record).items()}
        return values

    def rerun_command(self, sample: Sample, rung: str) -> str:
        settings, file = self.problem.solver, (self.problem.origins.path or Path("PARAMS")).absolute()
        options = ("--rung", rung, "--solver", settings.name, "--precision", settings.precision, *self.rerun_options)
        return shlex.join(["seismlmc", "sample", str(file), str(sample), *options])
