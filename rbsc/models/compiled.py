"""A model whose programs are compiled for a device."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rbsc.data.metrics import decide
from rbsc.errors import RbscError
from rbsc.executor.run import execute
from rbsc.files.atomic import PathLike
from rbsc.limits import index_among, whole_number
from rbsc.models import checks, runners
from rbsc.models.architecture import Run
from rbsc.models.options import check_compile_settings, check_run_options
from rbsc.models.reports import ModelReport, ModelVerification

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from rbsc.compiler.compiled import Compiled
    from rbsc.models.classifier import Classifier
    from rbsc.passes.pipeline import Stage

SHOTS = 4000
_VERIFIED_ROWS = 3


class CompiledModel:
    """Made by a model's `compile`. `programs` holds the compiled programs by name."""

    def __init__(self, model: Classifier, target: Any, **settings: Any) -> None:
        # Training alone should not wait for Qiskit to load.
        from rbsc.compiler.compiling import compile

        check_compile_settings(settings)
        if not hasattr(type(model), "programs_"):
            raise RbscError(f"a CompiledModel is made from a model, not a {type(model).__name__}")
        if not model.programs_:
            raise RbscError("this model is classical: it has no circuit to compile")
        # A copy, so that a later fit cannot part the weights from the circuits.
        self.model = deepcopy(model)
        self.programs = {
            name: compile(program, target, **settings) for name, program in model.programs_.items()
        }

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """The distinct circuits, program by program."""
        return [circuit for compiled in self.programs.values() for circuit in compiled.circuits]

    def stages(self, circuit: int = 0) -> tuple[Stage, ...]:
        """`Compiled.stages`, for a circuit numbered as in `circuits`."""
        owners = [(own, n) for own in self.programs.values() for n in range(len(own.circuits))]
        compiled, number = owners[index_among("circuit", circuit, len(owners))]
        return compiled.stages(number)

    def report(self, *, shots: int = SHOTS) -> ModelReport:
        """What one sample costs at `shots` for each run of a program, and each one's report."""
        runs: Counter[str] = Counter()

        def count(name: str, /, **inputs: np.ndarray) -> np.ndarray:
            program = self.programs[name].program
            batch = runners.batch_shape(program, inputs)
            runs[name] += math.prod(batch)
            return np.ones(batch + program.readout.shape)

        self._trace(self._stand_ins(1, seed=0), count)
        parameters = sum(array.size for array in self.model.weights_.values())
        reports = {name: compiled.report() for name, compiled in self.programs.items()}
        shots = whole_number("shots", shots, 1)
        return ModelReport(self.model.kind, parameters, shots, reports, dict(runs))

    def verify(self, X: Any = None, *, seed: int = 0) -> ModelVerification:
        """Check the circuits with the trained weights, on what each layer receives.

        For every use of a program a few of its inputs are drawn, from `X` or from random samples.
        """
        random = np.random.default_rng(whole_number("seed", seed))
        rows = self._stand_ins(_VERIFIED_ROWS, seed) if X is None else checks.samples(self.model, X)
        found: dict[str, list[Any]] = {name: [] for name in self.programs}

        def check(name: str, inputs: runners.Arrays) -> np.ndarray:
            compiled = self.programs[name]
            chosen = np.zeros(runners.batch_shape(compiled.program, inputs), dtype=bool)
            chosen.flat[random.permutation(chosen.size)[:_VERIFIED_ROWS]] = True
            found[name].append(compiled.verify(runners.rows_of(compiled.program, inputs, chosen)))
            return execute(compiled.program, inputs)

        drawn = rows[random.permutation(len(rows))[:_VERIFIED_ROWS]]
        self._trace(drawn, runners.runner(self.model.programs_, check))
        # A program that blank samples never reached is checked on random inputs instead.
        return ModelVerification(
            {name: done or [self.programs[name].verify(seed=seed)] for name, done in found.items()}
        )

    def predict_proba(
        self,
        X: Any,
        *,
        shots: int = SHOTS,
        noise: bool = False,
        seed: int | None = None,
        **options: Any,
    ) -> np.ndarray:
        """Layer by layer, with one call of `Compiled.run` for all samples at each.

        `shots` is the budget of each run of a program. `options`, such as `sampler` or
        `backend`, go to `run`. A `folder` gets a run folder for each call, so all of them resume.
        """
        check_run_options(options)
        run = device_runner(self.programs, seed, shots=shots, noise=noise, **options)
        return self.model._probabilities(X, run, at_once=True)

    def predict(self, X: Any, **options: Any) -> np.ndarray:
        """The labels; `options` are those of `predict_proba`."""
        return decide(self.predict_proba(X, **options), self.model.classes_, self.model.multilabel_)

    def _trace(self, rows: np.ndarray, run: Run) -> None:
        self.model._structure.scores(self.model.weights_, self.model._preparation(rows), run)

    def _stand_ins(self, count: int, seed: int) -> np.ndarray:
        """Random rows with the training data's mean and spread."""
        mean, scale, _ = self.model._preparation
        return np.random.default_rng(seed).normal(mean, scale, (count, len(mean)))


def device_runner(
    programs: dict[str, Compiled], seed: int | None, folder: PathLike | None = None, **options: Any
) -> Run:
    """Each call has a seed and a run folder of its own: layers share neither noise nor files."""
    random = None if seed is None else np.random.default_rng(whole_number("seed", seed))
    calls = itertools.count(1)

    def evaluate(name: str, inputs: runners.Arrays) -> np.ndarray:
        own: dict[str, Any] = {"seed": random and int(random.integers(2**31))}
        if folder is not None:
            own["folder"] = Path(folder, f"{next(calls):02}-{name}")
        return programs[name].run(inputs, **own, **options).values

    return runners.runner({name: compiled.program for name, compiled in programs.items()}, evaluate)
