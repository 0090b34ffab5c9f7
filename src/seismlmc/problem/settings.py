"""The sections of a parameter file that say how to solve, where the data is, and where to search."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from seismlmc.base.schema import AnyCase, FieldError, Section
from seismlmc.problem.units import Band, Coordinate, Length, Seconds, Span

MAX_LEVEL = 12
Precision = Literal["single", "double"]


class Box(Section):
    x: Annotated[tuple[Coordinate, Coordinate], Span]
    depth: Length


class SpecfemSettings(Section):
    """`ranks` are by level, and the last holds for all finer ones."""

    home: Path | None = None
    box: Box | None = None
    ranks: Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1)] = (1,)
    mpirun: Annotated[tuple[str, ...], Field(min_length=1)] = ("mpirun",)

    @field_validator("mpirun", mode="before")
    @classmethod
    def _words(cls, given: Any) -> Any:
        return shlex.split(given) if isinstance(given, str) else given


class SolverSettings(Section):
    name: Annotated[Literal["sem", "exact", "specfem"], AnyCase] = "sem"
    precision: Annotated[Precision, AnyCase] = "single"
    accuracy: Annotated[float, Field(ge=1e-7, le=0.1)] = 1e-4
    leap: Annotated[int, Field(ge=1, le=16)] = 1
    specfem: SpecfemSettings = SpecfemSettings()


class Data(Section):
    """`file` may be a folder or a pattern. The fields after `band` are for miniSEED and SAC."""

    file: Path
    band: Band | None = None
    stations: Path | None = None
    origin_time: datetime | None = None
    azimuth: Annotated[float, Field(ge=-360, le=360)] | None = None
    units: Annotated[Literal["m"], AnyCase] | None = None

    @field_validator("origin_time", mode="before")
    @classmethod
    def _iso(cls, given: Any) -> Any:
        try:
            moment = datetime.fromisoformat(given) if isinstance(given, str) else given
        except ValueError:
            raise ValueError(f"must be a date and time as in 2021-03-04T05:06:07.8, not {given[:40]!r}") from None
        return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) and not moment.tzinfo else moment

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stations and not self.units and not self.band:
            raise FieldError(("band",), "is missing; removing an instrument's response needs [low, high] in Hz")
        return self


class Search(Section):
    """Where the source may be. `spacing` and `level` follow from the wavelength unless they are given."""

    x: Annotated[tuple[Coordinate, Coordinate], Span]
    depth: Annotated[tuple[Coordinate, Coordinate], Span]
    origin_time: Annotated[tuple[Seconds, Seconds], Span] | None = None
    spacing: Length | None = None
    level: Annotated[int, Field(ge=0, le=MAX_LEVEL)] | None = None
    earths: Annotated[int, Field(ge=4, le=10_000)] = 48

    @model_validator(mode="after")
    def _buried(self) -> Self:
        if self.depth[0] < 0:
            raise FieldError(("depth",), "starts above the surface; depth is positive downward")
        return self
