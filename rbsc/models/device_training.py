"""Where and how `fit` runs its circuits, when it is given a target."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.architecture import Run
from rbsc.models.compiled import device_runner
from rbsc.models.options import check_run_options, compile_keywords, run_keywords

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled


class TrainingDevice:
    """The `target` of `fit`, with its options sorted into those for compiling and for running."""

    def __init__(self, target: Any, options: Mapping[str, Any]) -> None:
        _check_names(options)
        self._target = target
        self._options = {name: value for name, value in options.items() if name in run_keywords()}
        self._settings = {name: options[name] for name in options.keys() - self._options.keys()}
        check_run_options(self._options)
        seed = self._options.pop("seed", None)
        self.seed = None if seed is None else whole_number("seed", seed)
        self._folder = self._options.pop("folder", None)

    def compiled(self, programs: Mapping[str, Program], **defaults: Any) -> dict[str, Compiled]:
        from rbsc.compiler.compiling import compile

        settings = defaults | self._settings
        return {name: compile(p, self._target, **settings) for name, p in programs.items()}

    def runner(self, programs: dict[str, Compiled], step_seed: int, **defaults: Any) -> Run:
        """For one step of training, which has its own noise and its own run folders."""
        if self.seed is not None:
            step_seed = int(np.random.default_rng([self.seed, step_seed]).integers(2**31))
        folder = Path(self._folder, str(step_seed)) if self._folder else None
        # The epochs are shown instead of each run.
        return device_runner(
            programs, step_seed, folder, progress=False, **defaults | self._options
        )


def check_no_options(options: Mapping[str, Any]) -> None:
    """For a `fit` without a target."""
    if options:
        _check_names(options)
        raise RbscError(f"{', '.join(options)} in fit needs a target to compile for")


def _check_names(options: Mapping[str, Any]) -> None:
    known = {"X_val", "y_val", "checkpoint", "target", *compile_keywords(), *run_keywords()}
    for name in options:
        check_choice("option of fit", name, known)
