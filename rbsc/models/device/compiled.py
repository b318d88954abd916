"""A model whose programs are compiled for a device, with its report and its verification."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rbsc.errors import RbscError
from rbsc.executor.run import execute
from rbsc.files.display import Rows, html_table, table
from rbsc.limits import index_among, whole_number
from rbsc.models.core import checks, runners
from rbsc.models.core.architecture import Run
from rbsc.models.core.model import Model
from rbsc.models.device.running import (
    SHOTS,
    CompileSettings,
    RunOptions,
    check_run_options,
    checking_settings,
    compile_each,
    device_runner,
)
from rbsc.simulation.noise import NoiseOption

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from rbsc.compiler.compiled import Compiled
    from rbsc.compiler.report import Report
    from rbsc.compiler.verification import Verification
    from rbsc.passes.pipeline import Stage


# Circuits are the same for every input, so a few inputs are enough to show a wrong one.
_VERIFIED_ROWS = 3


class CompiledModel:
    """A fitted model whose programs are compiled for a device. A model's `compile` makes one.

    Args:
        model: A fitted classifier.
        target: A device, as for `rbsc.compile`.
        settings: `preset`, `objective`, `effort` and `seed`, as for `rbsc.compile`.

    Attributes:
        model: A copy of the model. Its weights are bound when the circuits run.
        programs: The `Compiled` programs, by name.

    Raises:
        RbscError: The model is classical or does not fit the device, or a setting is wrong.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
        >>> list(compiled.programs)
        ['2to2']
    """

    @checking_settings
    def __init__(self, model: Model, target: Any, **settings: Unpack[CompileSettings]) -> None:
        if not isinstance(model, Model):
            raise RbscError(f"a CompiledModel is made from a model, not a {type(model).__name__}")
        if not model.programs_:
            raise RbscError("this model is classical: it has no circuit to compile")
        # A copy, so that a later fit cannot part the weights from the circuits.
        self.model, self._target, self._settings = deepcopy(model), target, settings
        self.programs = self._compile(target, settings)

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """The distinct Qiskit circuits, program by program.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.circuits == compiled.programs["2to2"].circuits
            True
        """
        return [circuit for compiled in self.programs.values() for circuit in compiled.circuits]

    def stages(self, circuit: int = 0) -> tuple[Stage, ...]:
        """The name of each pass that led to a circuit, and the program as it left it.

        Args:
            circuit: Its place in `circuits`.

        Raises:
            RbscError: There is no such circuit.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> name, program = compiled.stages()[0]
            >>> name
            'source'
        """
        owners = [(own, n) for own in self.programs.values() for n in range(len(own.circuits))]
        compiled, number = owners[index_among("circuit", circuit, len(owners))]
        return compiled.stages(number)

    def report(self, *, shots: int = SHOTS) -> ModelReport:
        """What one sample costs, and the report of each program.

        Args:
            shots: The budget for each run of a program on one input.

        Raises:
            RbscError: `shots` is not a whole number from 1 up.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.report(shots=100).runs
            {'2to2': 1}
        """
        runs: Counter[str] = Counter()

        def count(name: str, /, **inputs: np.ndarray) -> np.ndarray:
            program = self.programs[name].program
            batch = runners.batch_shape(program, inputs)
            runs[name] += math.prod(batch)
            return np.ones(batch + program.readout.shape)

        self.model._scores(self._stand_ins(1, seed=0), count)
        parameters = sum(array.size for array in self.model.weights_.values())
        reports = {name: compiled.report() for name, compiled in self.programs.items()}
        shots = whole_number("shots", shots, 1)
        return ModelReport(self.model.kind, parameters, shots, reports, dict(runs))

    def verify(self, X: ArrayLike | None = None, *, seed: int = 0) -> ModelVerification:
        """Check the circuits with the trained weights, on a few inputs that each layer receives.

        Args:
            X: Samples to draw from, shaped as in `fit`. By default they are random.
            seed: For the draw.

        Raises:
            RbscError: The samples do not fit the model. A wrong circuit raises nothing: see `ok`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.verify().ok
            True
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
        self.model._scores(drawn, runners.runner(self.model.programs_, check))
        # A program that blank samples never reached is checked on random inputs instead.
        return ModelVerification(
            {name: done or [self.programs[name].verify(seed=seed)] for name, done in found.items()}
        )

    def predict_proba(
        self,
        X: ArrayLike,
        *,
        shots: int = SHOTS,
        noise: NoiseOption = False,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> np.ndarray:
        """Probabilities from the circuits, of shape (samples, classes).

        The model runs layer by layer, with one call of `Compiled.run` for all samples at each.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.
            shots: The budget for each run of a program on one input.
            noise: The device's noise to simulate, as for `Compiled.run`.
            seed: The same seed gives the same simulated result.
            options: The other keywords of `Compiled.run`, such as `sampler` or `backend`. A
                `folder` gets a run folder for each call, so the whole prediction resumes.

        Raises:
            RbscError: The samples do not fit the model, an option is wrong, or a run fails.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> found = compiled.predict_proba([[3, 4]], shots=4000, seed=0)
            >>> np.allclose(found, model.predict_proba([[3, 4]]), atol=0.05)
            True
        """
        check_run_options(options)
        return self._probabilities(X, shots=shots, noise=noise, seed=seed, **options)

    def predict(
        self,
        X: ArrayLike,
        *,
        shots: int = SHOTS,
        noise: NoiseOption = False,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> np.ndarray:
        """The likeliest label of each sample; for several labels, a column of 0 and 1 for each.

        Args:
            X, shots, noise, seed, options: As for `predict_proba`.

        Raises:
            RbscError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.predict([[3, 4], [1, 0], [0, 1]], shots=100, seed=0).shape
            (3,)
        """
        found = self.predict_proba(X, shots=shots, noise=noise, seed=seed, **options)
        return self.model._labels(found)

    def _compile(self, target: Any, settings: Mapping[str, Any]) -> dict[str, Compiled]:
        return compile_each(self.model.programs_, target, settings)

    def _runner(self, programs: dict[str, Compiled], **options: Any) -> Run:
        return device_runner(programs, **options)

    def _probabilities(self, X: ArrayLike, **options: Any) -> np.ndarray:
        return self.model._probabilities(X, self._runner(self.programs, **options), at_once=True)

    def _stand_ins(self, count: int, seed: int) -> np.ndarray:
        """Random rows with the training data's mean and spread."""
        mean, scale, _ = self.model._preparation
        return np.random.default_rng(seed).normal(mean, scale, (count, len(mean)))


@dataclass(frozen=True, repr=False)
class ModelReport:
    """What a compiled model costs, from its `report`. It prints as tables.

    Attributes:
        model: The model's `kind`.
        parameters: How many numbers were trained.
        shots: The budget for each run of a program.
        programs: The `Report` of each program, by name.
        runs: How often one sample runs each program.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
        >>> compiled.report().parameters
        4
    """

    model: str
    parameters: int
    shots: int
    programs: dict[str, Report]
    runs: dict[str, int]

    def to_dict(self) -> dict[str, Any]:
        """The totals and each program's report, as JSON can hold them.

        "qubits" and "two_qubit_gates" are the most that any one circuit has.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.report(shots=100).to_dict()["shots_per_sample"]
            100
        """
        programs = {
            name: {"runs_per_sample": self.runs[name], **report.to_dict()}
            for name, report in self.programs.items()
        }
        circuits = [circuit for program in programs.values() for circuit in program["circuits"]]
        return {
            "model": self.model,
            "device": ", ".join(dict.fromkeys(program["device"] for program in programs.values())),
            "parameters": self.parameters,
            "qubits": max(len(circuit["qubits"]) for circuit in circuits),
            "two_qubit_gates": max(circuit["two_qubit_gates"] for circuit in circuits),
            "distinct_circuits": len(circuits),
            "circuits_per_sample": sum(
                self.runs[name] * len(program["circuits"]) for name, program in programs.items()
            ),
            "shots_per_sample": self.shots * sum(self.runs.values()),
            "programs": programs,
        }

    def __str__(self) -> str:
        blocks = [f"{self._caption(name)}\n{report}" for name, report in self.programs.items()]
        return "\n\n".join([*blocks, table(*self._totals())])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        blocks = [
            f"<p>{escape(self._caption(name))}</p>{report._repr_html_()}"
            for name, report in self.programs.items()
        ]
        return "\n".join([html_table(*self._totals()), *blocks])

    def _caption(self, name: str) -> str:
        return f"program {name}, run {self.runs[name]}× per sample"

    def _totals(self) -> tuple[list[str], Rows]:
        whole = self.to_dict()
        totals = [
            ("trained parameters", f"{self.parameters:,}"),
            ("most qubits", whole["qubits"]),
            ("most two-qubit gates", whole["two_qubit_gates"]),
            ("distinct circuits", whole["distinct_circuits"]),
            ("circuits per sample", f"{whole['circuits_per_sample']:,}"),
            ("shots per sample", f"{whole['shots_per_sample']:,}"),
        ]
        return [f"{self.model} model", whole["device"]], totals


@dataclass(frozen=True, repr=False)
class ModelVerification:
    """Whether a compiled model's circuits are right, from its `verify`. It is true if they are.

    Attributes:
        programs: For each program by name, a `Verification` of each of its uses in the model.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
        >>> bool(compiled.verify())
        True
    """

    programs: dict[str, list[Verification]]

    @property
    def ok(self) -> bool:
        """Whether every use of every program is right.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.verify().ok
            True
        """
        return all(use.ok for uses in self.programs.values() for use in uses)

    @property
    def error(self) -> float:
        """The largest difference between a circuit's value and the exact one.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.verify().error < 1e-7
            True
        """
        return max(use.error for uses in self.programs.values() for use in uses)

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """ "ok", "error" (None if it is not finite) and "programs", as JSON can hold them.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.verify().to_dict()["ok"]
            True
        """
        programs = {name: [use.to_dict() for use in uses] for name, uses in self.programs.items()}
        error = self.error if math.isfinite(self.error) else None
        return {"ok": self.ok, "error": error, "programs": programs}

    def __str__(self) -> str:
        worst = {
            name: max(uses, key=lambda use: (not use.ok, use.error))
            for name, uses in self.programs.items()
        }
        return "\n".join(f"program {name} {use}" for name, use in worst.items())

    __repr__ = __str__
