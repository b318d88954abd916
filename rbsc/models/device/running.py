"""Compiling a model's programs and running them, to predict or to train.

The keywords of `rbsc.compile` and `Compiled.run` are listed here, not read from those two, since
training should not wait for Qiskit to load.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, Unpack, cast, get_args

from rbsc.compiler.passes.context import Objective, Preset
from rbsc.errors import RbscError, check_choice, unknown
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.hybrid.gradients import with_shifts
from rbsc.hybrid.measuring import DeviceRun
from rbsc.ir.program import Program
from rbsc.limits import positive_number
from rbsc.models.core import checks
from rbsc.runtime.backends.suppression import Decoupling, Twirling
from rbsc.simulation.ideal.jax.arrays import Array
from rbsc.simulation.ideal.jax.programs import checked_in_jax
from rbsc.simulation.noisy.noise import NoiseOption

if TYPE_CHECKING:
    from rbsc.api.compiled import Compiled


Method = TypeVar("Method", bound=Callable[..., Any])
# The default budget for each run of a program, as in `Compiled.run`.
SHOTS = 4000
Shots = int | Mapping[str, int | Sequence[int]]
Derivatives = Literal["measured", "exact"]


class _Search(TypedDict, total=False):
    preset: Preset
    objective: Objective
    effort: float
    check_stages: bool
    qubits: Iterable[int] | str | None
    avoid: Iterable[int] | str | None
    copies: int | Literal["auto"]
    spacing: int
    max_qubits: int | Literal["auto"] | None


class _Sampling(TypedDict, total=False):
    on: Any
    corrections: Iterable[str] | None
    sampler: Any
    backend: Any
    hardware: bool
    timeout: float | None
    executor: Any
    folder: PathLike | None
    verify: bool | None
    twirling: Twirling
    decoupling: Decoupling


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
    known = {"X_val", "y_val", "checkpoint", "target", "seconds", "derivatives"}
    known |= COMPILE_KEYWORDS | RUN_KEYWORDS
    for name in options:
        if name in settings and (target is None or name not in known):
            raise RbscError(
                f"{name} is a setting of the model; give it to the constructor"
                + ", or give fit a target" * (name in RUN_KEYWORDS)
            )
        check_choice("option of fit", name, known)
    if options and target is None:
        raise RbscError(f"{', '.join(options)} in fit needs a target to compile for")
    check_choice("derivatives", options.get("derivatives", "measured"), get_args(Derivatives))
    if "seconds" in options:
        positive_number("seconds", options["seconds"])
    check_run_options({name: options[name] for name in options.keys() & RUN_KEYWORDS})


def reusable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """An iterator of qubits must serve every program."""
    return {name: list(v) if isinstance(v, Iterator) else v for name, v in settings.items()}


def compile_each(
    programs: Mapping[str, Program], target: Any, settings: Mapping[str, Any]
) -> dict[str, Compiled]:
    # Training alone should not wait for Qiskit to load.
    from rbsc.api.compiling import compile

    settings = reusable(settings)
    return {name: compile(program, target, **settings) for name, program in programs.items()}


def measured(
    compiled: Compiled,
    inputs: Mapping[str, Array],
    *,
    shots: int = SHOTS,
    noise: NoiseOption = False,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> Array:
    """`differentiable` on a device: the value is measured there, and so is its `jax.grad`.

    The gradient by one input is one more run. An angle takes two shifted copies of each row for a
    signed readout, and four for any other. A vector takes one or two for each entry.

    Args:
        compiled: From `rbsc.compile`.
        inputs: As for `differentiable`, but not under `jax.jit` or `jax.vmap`.
        shots, noise, seed, options: As for `Compiled.run`. A `folder` gets one for each run.

    Raises:
        RbscError: A run fails; or a gradient is wanted by a matrix, by bits, or through a formula.

    Example:
        >>> import jax
        >>> program = rbsc.Builder(2).x(0).rbs("t", 0, 1).read_amplitudes([1])
        >>> compiled = rbsc.compile(program, "lima")
        >>> sine = lambda t: rbsc.models.measured(compiled, {"t": t}, seed=0)[0]
        >>> np.allclose(jax.grad(sine)(1.0), np.cos(1), atol=0.05)
        True
    """
    from rbsc.api.compiled import Compiled

    if not isinstance(compiled, Compiled):
        raise RbscError(f"measured takes a compiled program, not a {type(compiled).__name__}")
    check_run_options(options)
    run = DeviceRun({"run": compiled}, seed, shots=shots, noise=noise, **options)
    arrays, _ = checked_in_jax(compiled.program, inputs)
    return with_shifts(compiled.program, partial(run, "run"), **arrays)
