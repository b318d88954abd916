"""A scalable network whose parts are compiled for devices of their own."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError
from rbsc.limits import whole_number
from rbsc.models import checks
from rbsc.models.architecture import Run
from rbsc.models.compiled import SHOTS, device_runner
from rbsc.models.options import check_run_options
from rbsc.models.variational import CompiledVariational

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled
    from rbsc.models.scalable import ScalableQNNClassifier


class CompiledApart(CompiledVariational):
    """The options `sampler` and `backend` may be lists, with an entry for each device."""

    model: ScalableQNNClassifier

    def __init__(
        self, model: ScalableQNNClassifier, targets: Sequence[Any], **settings: Any
    ) -> None:
        from rbsc.compiler.compiling import compile

        check_is_fitted(model)
        self.model, self._target, self._settings = deepcopy(model), None, settings
        self.model._structure = replace(model._structure, are_apart=True)
        programs = self.model.programs_
        self.programs = {}
        for name, target in _for_each(list(programs), "devices", targets).items():
            try:
                self.programs[name] = compile(programs[name], target, **settings)
            except RbscError as error:
                raise RbscError(f"{name}: {error}") from None

    def predict_proba(
        self,
        X: Any,
        *,
        shots: int = SHOTS,
        noise: bool = False,
        seed: int | None = None,
        **options: Any,
    ) -> np.ndarray:
        """All extractors at once, each on its device; then the predictor."""
        check_run_options(options)
        model, structure = self.model, self.model._structure
        x = model._preparation(checks.samples(model, X))
        # Progress bars would draw over each other.
        options = {"progress": False} | options
        run = self._device(self.programs, seed, shots=shots, noise=noise, **options)
        with ThreadPoolExecutor(len(structure.parts)) as pool:
            outputs = structure.outputs(model.weights_, x, run, pool.map)
        return structure.probabilities(structure.scores_of(outputs), model.multilabel_)

    def _device(self, programs: dict[str, Compiled], seed: int | None, **options: Any) -> Run:
        """Each device has a seed of its own, so that the result is the same whichever is first."""
        random = None if seed is None else np.random.default_rng(whole_number("seed", seed))
        listed = {
            key: _for_each(list(programs), f"{key}s", options[key])
            for key in ("sampler", "backend")
            if isinstance(options.get(key), list | tuple)
        }
        runs = {}
        for name, compiled in programs.items():
            own = options | {key: entries[name] for key, entries in listed.items()}
            own["folder"] = own.get("folder") and Path(own["folder"], name)
            own_seed = None if random is None else int(random.integers(2**31))
            runs[name] = partial(device_runner({name: compiled}, own_seed, **own), name)
        return lambda name, /, **inputs: runs[name](**inputs)


def _for_each(names: list[str], what: str, entries: Sequence[Any]) -> dict[str, Any]:
    if len(entries) != len(names):
        raise RbscError(
            f"this network needs {len(names)} {what}, for {', '.join(names)}, not {len(entries)}"
        )
    return dict(zip(names, entries, strict=True))
