"""Compiling a model's programs and running them, to predict or to train."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from rbsc.executor.jax.arrays import Array
from rbsc.files.atomic import PathLike
from rbsc.ir.program import Program
from rbsc.models.core import checks, runners
from rbsc.models.core.architecture import Run, RunForKey
from rbsc.models.device.options import RUN_KEYWORDS

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled


def compile_each(
    programs: Mapping[str, Program], target: Any, settings: Mapping[str, Any]
) -> dict[str, Compiled]:
    # Training alone should not wait for Qiskit to load.
    from rbsc.compiler.compiling import compile

    return {name: compile(program, target, **settings) for name, program in programs.items()}


def seeds_from(seed: int | None) -> Iterator[int | None]:
    """A seed for each of several runs, or None for each."""
    random = checks.generator(seed)
    return (None if seed is None else int(random.integers(2**31)) for _ in itertools.count())


def device_runner(
    programs: dict[str, Compiled], seed: int | None, folder: PathLike | None = None, **options: Any
) -> Run:
    """Each call has a seed and a run folder of its own: layers share neither noise nor files."""
    calls = enumerate(seeds_from(seed), start=1)

    def evaluate(name: str, inputs: runners.Arrays) -> np.ndarray:
        number, own_seed = next(calls)
        own_folder = None if folder is None else Path(folder, f"{number:02}-{name}")
        return programs[name].run(inputs, seed=own_seed, folder=own_folder, **options).values

    return runners.runner({name: compiled.program for name, compiled in programs.items()}, evaluate)


def training_device(
    programs: Mapping[str, Program], target: Any, options: Mapping[str, Any]
) -> RunForKey:
    """Compile for `fit`, with its `options`. Each step has noise and run folders of its own."""
    running = {name: value for name, value in options.items() if name in RUN_KEYWORDS}
    settings = {name: value for name, value in options.items() if name not in RUN_KEYWORDS}
    seed, folder = running.pop("seed", None), running.pop("folder", None)
    compiled = compile_each(programs, target, settings)

    def for_step(key: Array) -> Run:
        step_seed = int(jax.random.randint(key, (), 0, 2**31 - 1))
        if seed is not None:
            step_seed = int(np.random.default_rng([seed, step_seed]).integers(2**31))
        own_folder = Path(folder, str(step_seed)) if folder else None
        # The epochs are shown instead of each run.
        return device_runner(compiled, step_seed, own_folder, progress=False, **running)

    return for_step
