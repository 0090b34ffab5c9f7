"""Displacement at the receivers, and its CSV form: `time`, then `NAME.x` and `NAME.z`."""

import hashlib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.base.errors import InputError
from seismlmc.base.files import write_whole
from seismlmc.base.tables import Table, read_table

COMPONENTS = ("x", "z")
TIME_COLUMN = re.compile(r"time(\s*[(\[_]\s*(s|sec|seconds)\s*[)\]]?)?", re.IGNORECASE)
_TRACE_COLUMN = re.compile(r"(.*\S)\s*[._ ]\s*([xz])(\s*[(\[]\s*m\s*[)\]])?", re.IGNORECASE)
_GAP = 1.5  # times the usual step


@dataclass(frozen=True, eq=False)
class Traces:
    """`values[receiver, component, time]` in metres, x to the right and z upward; `times` in seconds."""

    times: Floats
    names: tuple[str, ...]
    values: Floats
    origin: str = "traces"  # for messages

    def __post_init__(self) -> None:
        if np.shape(self.values) != (shape := (len(self.names), len(COMPONENTS), len(self.times))):
            raise InputError(f"{self.origin}: values: must have the shape {shape}, not {np.shape(self.values)}")

    def select(self, names: Sequence[str]) -> "Traces":
        """The named receivers, in that order. Letter case is ignored."""
        position = {name.casefold(): n for n, name in enumerate(self.names)}
        for name in names:
            if name.casefold() not in position:
                raise InputError(f"{self.origin}: has no traces for receiver {name}; it has {', '.join(self.names)}")
        return Traces(self.times, tuple(names), self.values[[position[name.casefold()] for name in names]], self.origin)

    def at(self, times: Floats) -> "Traces":
        """Interpolated linearly."""
        rows = [np.interp(times, self.times, row) for row in self.values.reshape(-1, len(self.times))]
        return Traces(times, self.names, np.reshape(rows, (len(self.names), 2, len(times))), self.origin)

    def digest(self) -> str:
        numbers = np.concatenate([self.times, self.values.ravel()]) + 0.0  # -0.0 is 0.0
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()


def read_times(table: Table) -> tuple[int, Floats]:
    """The position and the values of a table's rising time column."""
    column = next(n for n, name in enumerate(table.header) if TIME_COLUMN.fullmatch(name))
    times = table.numbers(column)
    if len(times) < 2:
        raise InputError(f"{table.path}: needs at least two rows")
    if len(falls := np.flatnonzero(times[1:] <= times[:-1])):
        row = int(falls[0]) + 1
        raise table.refuse(row, column, f"{times[row]:g} does not come after {times[row - 1]:g}; times must rise")
    return column, times


def check_no_gaps(table: Table, column: int, times: Floats) -> None:
    steps = np.diff(times)
    if len(gaps := np.flatnonzero(steps > _GAP * np.median(steps))):
        row = int(gaps[0]) + 1
        raise table.refuse(row, column, f"there is a gap from {times[row - 1]:g} to {times[row]:g} s")


def read_traces(path: Path | str) -> Traces:
    """Read a table of traces."""
    path = Path(path)
    table = read_table(path, lambda name: bool(TIME_COLUMN.fullmatch(name)), "time, NAME.x, NAME.z in s and m")
    table = table.without_remarks(lambda title: TIME_COLUMN.fullmatch(title) or _TRACE_COLUMN.fullmatch(title[:200]))
    time_column, times = read_times(table)
    if len(table.header) == 1:
        raise InputError(f"{path}: has no columns NAME.x and NAME.z")
    check_no_gaps(table, time_column, times)
    names: dict[str, str] = {}
    columns: dict[tuple[str, str], int] = {}
    for column, title in enumerate(table.header):
        if column == time_column:
            continue
        if not (match := _TRACE_COLUMN.fullmatch(title[:200])):
            raise InputError(f"{path}: column {title[:40]!r} is not of the form NAME.x or NAME.z, in metres")
        key = (names.setdefault(match[1].casefold(), match[1]), match[2].lower())
        if columns.setdefault(key, column) != column:
            raise InputError(f"{path}: column {title!r} is repeated")
    for name in names.values():
        for component in COMPONENTS:
            if (name, component) not in columns:
                raise InputError(f"{path}: receiver {name} has no column {name}.{component}")
    values = [[table.numbers(columns[name, component]) for component in COMPONENTS] for name in names.values()]
    return Traces(times, tuple(names.values()), np.array(values), str(path))


def format_traces(traces: Traces) -> str:
    titles = ["time", *(f"{name}.{component}" for name in traces.names for component in COMPONENTS)]
    rows = np.column_stack([traces.times.round(12) + 0.0, traces.values.reshape(-1, len(traces.times)).T])
    text = io.StringIO()
    np.savetxt(text, rows, ["%.13g"] + ["%.8e"] * (len(titles) - 1), ",", header=",".join(titles), comments="")
    return text.getvalue()


def write_traces(traces: Traces, path: Path | str) -> None:
    """Write a table of traces."""
    write_whole(Path(path), format_traces(traces))
