"""Commands that take a file and need no more than a few lines."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from seismlmc.base.errors import InputError
from seismlmc.base.files import check_writable, write_whole
from seismlmc.base.schema import load
from seismlmc.campaign.campaign import Resources
from seismlmc.multilevel.planning import PLANNERS, Plan, Statistics

EXAMPLE_FILES = ("problem.yaml", "observed.csv")


def plan(statistics: Path | str, tolerance: float, method: str = "mlmc") -> Plan:
    """The cheapest levels and sample counts for a file of statistics."""
    if method.lower() not in PLANNERS:
        raise InputError(f"method: must be mlmc or mc, not {method[:40]!r}")
    models = load(Statistics, Path(statistics)).levels
    try:
        return PLANNERS[method.lower()](models, tolerance)
    except InputError as error:
        raise InputError(f"{statistics}: {error}") from None


def run(
    studies: Sequence[Path | str], out: Path | str, *, solver: str | None = None, resources: Resources | None = None
) -> None:
    """Run the studies that some parameter files describe, and those that they need, into the folder `out`."""
    from seismlmc.studies.paper import context, results, runner

    loaded = runner.load_studies([Path(each) for each in studies], solver)
    runner.run_studies(loaded, context.Context(results.Results(Path(out)), resources or Resources()))


def copy_example(folder: Path) -> list[Path]:
    targets = [folder / name for name in EXAMPLE_FILES]
    for target in targets:
        if target.exists():
            raise InputError(f"{target}: is already there and was left alone; name another folder")
        check_writable(target)
    for target in targets:
        write_whole(target, files("seismlmc").joinpath("example", target.name).read_bytes())
    return targets
