"""The recorded traces that a parameter file names."""

from seismlmc.problem.problem import Problem
from seismlmc.problem.traces import Traces, read_traces


def read_data(problem: Problem) -> Traces:
    if problem.data is None:
        raise problem.refuse(("data",), "is missing; name the recorded traces, as in `data: {file: observed.csv}`")
    return read_traces(problem.resolve(("data", "file"), problem.data.file))
