"""The recorded traces that a parameter file names, in whichever format, on the receivers and in the band."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from seismlmc.problem import seismograms, waveforms
from seismlmc.problem.filters import band_pass
from seismlmc.problem.problem import Problem
from seismlmc.problem.settings import Data
from seismlmc.problem.traces import Traces, read_traces, write_traces

MAX_FILES = 20_000
_KEY = ("data", "file")


def read_data(problem: Problem) -> Traces:
    """The data as the misfits see it."""
    if (data := problem.data) is None:
        raise problem.refuse(("data",), "is missing; name the recorded traces, as in `data: {file: observed.csv}`")
    paths, origin = _files(problem, data), str(problem.beside(_KEY, data.file))
    if binary := [path for path in paths if waveforms.format_of(path)]:
        traces = waveforms.read_waveforms(problem, data, binary, origin)
    else:
        for name in ("stations", "origin_time", "azimuth"):
            if getattr(data, name) is not None:
                raise problem.refuse(("data", name), f"is for miniSEED and SAC, and {origin} is neither")
        if any(seismograms.NAME.fullmatch(path.name) for path in paths):
            traces = seismograms.read_specfem_traces(paths, problem.names, origin)
        elif len(paths) == 1:
            traces = read_traces(paths[0]).select(problem.names)
        else:
            raise problem.refuse(_KEY, f"names {len(paths)} files, but no miniSEED, SAC or .semd among them")
    if data.band is None:
        return traces
    times = np.linspace(traces.times[0], traces.times[-1], len(traces.times))
    if data.band[1] > (highest := 0.25 / (step := float(times[1] - times[0]))):
        raise problem.refuse(
            ("data", "band"), f"must end below {highest:.3g} Hz, a quarter of the data's sampling rate"
        )
    return replace(traces, times=times, values=band_pass(traces.at(times).values, step, data.band))


def _files(problem: Problem, data: Data) -> list[Path]:
    path = problem.beside(_KEY, data.file)
    if path.is_dir():
        paths = [each for each in path.iterdir() if not each.name.startswith(".")]
    elif path.exists() or not re.search(r"[*?[]", str(data.file)):
        return [problem.resolve(_KEY, data.file)]
    else:
        folder = problem.beside(_KEY, Path())
        paths = [folder / name for name in glob.glob(str(data.file), root_dir=folder)]
    if not 0 < len(paths := [each for each in paths if each.is_file()]) <= MAX_FILES:
        raise problem.refuse(_KEY, f"{path} matches {len(paths)} files; it must match from 1 to {MAX_FILES}")
    return sorted(paths)


def check_trace_output(problem: Problem, path: Path) -> None:
    problem.check_output(path)
    if path.suffix.lower() in waveforms.SUFFIXES:
        waveforms.check_codes(problem, waveforms.SUFFIXES[path.suffix.lower()])


def write_simulated(problem: Problem, traces: Traces, path: Path) -> None:
    """As miniSEED or SAC if the name ends so, and otherwise as a table."""
    if path.suffix.lower() in waveforms.SUFFIXES:
        waveforms.write_waveforms(traces, path, problem.data.origin_time if problem.data else None)
    else:
        write_traces(traces, path)
