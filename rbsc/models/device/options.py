"""The keywords that a model passes on to `rbsc.compile` and to `Compiled.run`.

They are listed here, not read from those two, since training should not wait for Qiskit to load.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, TypedDict, TypeVar, cast

from rbsc.errors import RbscError, check_choice, unknown
from rbsc.files.atomic import PathLike
from rbsc.files.display import ProgressOption
from rbsc.models.core import checks
from rbsc.passes.context import Objective, Preset

Method = TypeVar("Method", bound=Callable[..., Any])
# The default budget for each run of a program, as in `Compiled.run`.
SHOTS = 4000


class _Search(TypedDict, total=False):
    preset: Preset
    objective: Objective
    effort: float
    check_stages: bool


class _Sampling(TypedDict, total=False):
    corrections: Iterable[str] | None
    sampler: Any
    backend: Any
    hardware: bool
    timeout: float | None
    executor: Any
    folder: PathLike | None
    verify: bool | None


class CompileSettings(_Search, total=False):
    """The keywords of `rbsc.compile`."""

    seed: int
    progress: ProgressOption


class RunOptions(_Sampling, total=False):
    """The keywords of `Compiled.run`, but for `shots`, `noise` and `seed`: those are named."""

    progress: ProgressOption


class FitOptions(_Search, _Sampling):
    """The keywords of both, but for those that `fit` spells out."""


COMPILE_KEYWORDS = CompileSettings.__optional_keys__
RUN_KEYWORDS = RunOptions.__optional_keys__ | {"shots", "noise", "seed"}


def checking_settings(method: Method) -> Method:
    """Makes a method that compiles refuse a wrong keyword with advice, not with a TypeError."""
    own = inspect.signature(method).parameters

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in sorted(keywords.keys() - COMPILE_KEYWORDS - own.keys()):
            if name in RUN_KEYWORDS:
                raise RbscError(f"compile takes no {name}; give it to the compiled model's predict")
            raise unknown("setting of compile", name, COMPILE_KEYWORDS)
        return method(*arguments, **keywords)

    return cast(Method, checked)


def check_run_options(options: Mapping[str, Any]) -> None:
    for name in sorted(options.keys() - RUN_KEYWORDS):
        if name in ("target", *COMPILE_KEYWORDS):
            raise RbscError(f"this model is compiled already; give {name} to compile")
        raise unknown("option of a run", name, RUN_KEYWORDS)
    if options.get("folder") is not None:
        checks.check_path("folder", options["folder"])


def check_fit_options(options: Mapping[str, Any], settings: Iterable[str], target: Any) -> None:
    """`settings` are the model's own, which users may give to `fit` by mistake."""
    known = {"X_val", "y_val", "checkpoint", "target", *COMPILE_KEYWORDS, *RUN_KEYWORDS}
    for name in options:
        if name in settings and (target is None or name not in RUN_KEYWORDS):
            raise RbscError(
                f"{name} is a setting of the model; give it to the constructor"
                + ", or give fit a target" * (name in RUN_KEYWORDS)
            )
        check_choice("option of fit", name, known)
    if options and target is None:
        raise RbscError(f"{', '.join(options)} in fit needs a target to compile for")
    check_run_options({name: options[name] for name in options.keys() & RUN_KEYWORDS})
