"""Checking the keywords that a model passes on to `rbsc.compile` and to `Compiled.run`.

Their names are read from those two signatures. Both are imported late, since training alone should
not wait for Qiskit to load.
"""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

from rbsc.errors import RbscError, unknown


def compile_keywords() -> list[str]:
    from rbsc.compiler.compiling import compile

    return _keywords(compile)


def run_keywords() -> list[str]:
    from rbsc.compiler.compiled import Compiled

    return _keywords(Compiled.run)


def check_compile_settings(settings: Mapping[str, Any]) -> None:
    for name in settings:
        if name not in compile_keywords():
            if name in run_keywords():
                raise RbscError(f"compile takes no {name}; give it to the compiled model's predict")
            raise unknown("setting of compile", name, compile_keywords())


def check_run_options(options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in run_keywords():
            if name in ("target", *compile_keywords()):
                raise RbscError(f"this model is compiled already; give {name} to compile")
            raise unknown("option of a run", name, run_keywords())
    if options.get("folder") is not None:
        check_path("folder", options["folder"])


def check_path(what: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise RbscError(f"{what} must be a path, not {path!r}")


def _keywords(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY]
