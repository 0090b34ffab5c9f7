"""Earthquake sources and expected waveform misfits under an uncertain Earth.

The names in `__all__`, and those of `multilevel`, are the public API. They are listed in `api`. Each is imported when
it is first used, so that scripts, workers and jobs load only what they need.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from seismlmc import multilevel as multilevel
    from seismlmc.api import *  # noqa: F403
else:

    def _homes() -> dict[str, tuple[str, str]]:
        """The module of each public name, and its name there, from the text of `api`."""
        import ast

        api = find_spec(f"{__name__}.api")
        lines = (line for line in ast.parse(api.loader.get_source(api.name)).body if isinstance(line, ast.ImportFrom))
        return {each.asname or each.name: (line.module, each.name) for line in lines for each in line.names}

    def __getattr__(name: str) -> object:
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        if name == "__all__":
            return import_module(f"{__name__}.api").__all__
        if name.startswith("_") or not (home := _homes().get(name)):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(home[0]), home[1])
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted([*_homes(), "__all__", "multilevel", *(name for name in globals() if name.startswith("__"))])
