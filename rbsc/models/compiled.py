"""A model whose programs are compiled for a device, and its file."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_regressor

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.files.documents import write_archive
from rbsc.hybrid import chain
from rbsc.hybrid.measuring import DeviceRun, one_for_each, with_standard_errors
from rbsc.limits import index_among, whole_number
from rbsc.models.core import checks
from rbsc.models.device.reports import ModelReport, ModelVerification
from rbsc.models.device.running import (
    SHOTS,
    CompileSettings,
    RunOptions,
    Shots,
    check_run_options,
    checking_settings,
    compile_each,
    reusable,
)
from rbsc.models.model import Model, reading_model
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.noisy.noise import NoiseOption, noise_of

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from rbsc.api.compiled import Compiled
    from rbsc.compiler.pipeline import Stage
    from rbsc.runtime.billing import Overheads
    from rbsc.runtime.costs import Plan


FORMAT = ("compiled model", 4)
# Circuits are the same for every input, so a few inputs are enough to show a wrong one.
_VERIFIED_ROWS = 3


class CompiledModel:
    """A fitted model whose programs are compiled for a device. A model's `compile` makes one.

    Args:
        model: A fitted classifier or regressor.
        target: A device, as for `rbsc.compile`.
        settings: The keywords of `rbsc.compile`, such as `effort` or `copies`.

    Attributes:
        model: A copy of the model. Its weights are bound when the circuits run.
        programs: The `Compiled` programs, by name.
        seconds: The bill of all its predictions so far, each counted as `Result.seconds` is.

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
        self._adopt(deepcopy(model), target, reusable(settings))
        self.programs: dict[str, Compiled] = {}
        programs = self.model.programs_
        if not self._are_apart:
            self.programs = compile_each(programs, target, self._settings)
            return
        for name, device in one_for_each(programs, "devices", target).items():
            try:
                self.programs |= compile_each({name: programs[name]}, device, self._settings)
            except RbscError as error:
                raise RbscError(f"{name}: {error}") from None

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
            batch = chain.batch_shape(program, inputs)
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

        def check(name: str, inputs: chain.Arrays) -> np.ndarray:
            compiled = self.programs[name]
            chosen = np.zeros(chain.batch_shape(compiled.program, inputs), dtype=bool)
            chosen.flat[random.permutation(chosen.size)[:_VERIFIED_ROWS]] = True
            found[name].append(compiled.verify(chain.rows_of(compiled.program, inputs, chosen)))
            return execute(compiled.program, inputs)

        drawn = rows[random.permutation(len(rows))[:_VERIFIED_ROWS]]
        self.model._scores(drawn, chain.runner(self.model.programs_, check))
        # A program that blank samples never reached is checked on random inputs instead.
        return ModelVerification(
            {name: done or [self.programs[name].verify(seed=seed)] for name, done in found.items()}
        )

    def plan(
        self,
        X: ArrayLike,
        precision: float | None = None,
        *,
        seconds: float | None = None,
        noise: NoiseOption = True,
        overheads: Overheads | None = None,
        progress: ProgressOption = None,
    ) -> Plan:
        """The shots and the bill for predicting `X`, or the error that some seconds buy.

        Each layer gets shots by its effect on the probabilities, or on a regressor's numbers. Pass
        the plan's `shots` to `predict` or `predict_proba`.

        Args:
            X: The samples to be predicted, shaped as in `fit`.
            precision: The RMS standard error wanted of those.
            seconds: In place of `precision`: the billed time to spend on all samples.
            noise, overheads, progress: As for `Compiled.plan`.

        Raises:
            RbscError: The samples do not fit the model; and as `Compiled.plan` does.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> plan = compiled.plan(np.eye(2), seconds=5)
            >>> _ = compiled.predict(np.eye(2), shots=plan.shots, noise=True)
            >>> compiled.seconds == plan.seconds <= 5
            True
        """
        from rbsc.models.device.planning import plan_model
        from rbsc.runtime.costs import Goal

        goal, rows = Goal(precision, seconds).checked(), checks.samples(self.model, X)
        return plan_model(
            self.model._predicted, self.programs, rows, goal, noise_of(noise), overheads, progress
        )

    def predict_proba(
        self,
        X: ArrayLike,
        *,
        shots: Shots = SHOTS,
        noise: NoiseOption = False,
        seed: int | None = None,
        return_std: bool = False,
        **options: Unpack[RunOptions],
    ) -> Any:
        """Probabilities from the circuits, of shape (samples, classes).

        The model runs layer by layer, with one call of `Compiled.run` for all samples at each.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.
            shots: The budget for each run of a program on one input; or a `Plan`'s `shots`, which
                may be a dict with the budgets of each program.
            noise: The device's noise to simulate, as for `Compiled.run`.
            seed: The same seed gives the same simulated result.
            return_std: Whether to return a pair: the probabilities, and their standard errors.
            options: The other keywords of `Compiled.run`, such as `on`, which is a list for a list
                of devices. A `folder` gets a run folder for each call, so the prediction resumes.

        Raises:
            RbscError: The samples do not fit the model, an option is wrong, or a run fails.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> found = compiled.predict_proba([[3, 4]], shots=4000, seed=0)
            >>> np.allclose(found, model.predict_proba([[3, 4]]), atol=0.05)
            True
        """
        if is_regressor(self.model):
            raise RbscError("a regressor gives no probabilities; use predict")
        return self._predictions(X, return_std, shots=shots, noise=noise, seed=seed, **options)

    def predict(
        self,
        X: ArrayLike,
        *,
        shots: Shots = SHOTS,
        noise: NoiseOption = False,
        seed: int | None = None,
        return_std: bool = False,
        **options: Unpack[RunOptions],
    ) -> Any:
        """A classifier's likeliest labels, or a regressor's numbers, shaped as the model's own.

        Args:
            X, shots, noise, seed, options: As for `predict_proba`.
            return_std: For a regressor, whether to return a pair: the numbers, and the standard
                errors that the device adds to them. Those say nothing of how well the model fits.

        Raises:
            RbscError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.predict([[3, 4], [1, 0], [0, 1]], shots=100, seed=0).shape
            (3,)
        """
        if return_std and not is_regressor(self.model):
            raise RbscError("labels have no standard error; give return_std to predict_proba")
        found = self._predictions(X, return_std, shots=shots, noise=noise, seed=seed, **options)
        return self.model._decided(found)

    def save(self, path: PathLike) -> None:
        """Write the model and its compiled programs as one file, for `rbsc.models.load_compiled`.

        Args:
            path: The file, an `.npz` archive whatever its suffix. Edits to circuits are not saved.

        Raises:
            RbscError: The file cannot be written, or JSON cannot hold a setting.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1).save("lima.npz")
        """
        checks.check_path("the model's file", path)
        header, arrays = self.model._to_data()
        programs = {name: each._to_data() for name, each in self.programs.items()}
        header |= {"programs": programs, "apart": self._are_apart}
        write_archive(path, *FORMAT, header, arrays)

    def _predictions(self, X: ArrayLike, with_errors: bool, /, **options: Any) -> Any:
        """Probabilities or numbers."""
        device = self._device_run(self.programs, **options)
        predictions = partial(self.model._predicted, checks.samples(self.model, X))
        try:
            return with_standard_errors(predictions, device) if with_errors else predictions(device)
        finally:
            self.seconds += device.seconds

    @property
    def _cuts(self) -> list[str]:
        """A sentence on each program that is cut."""
        sizes = {name: each._cut_size for name, each in self.programs.items()}
        return [f"program {name} was {size}" for name, size in sizes.items() if size]

    def _adopt(self, model: Model, target: Any, settings: Mapping[str, Any]) -> None:
        self.model, self._target, self._settings = model, target, settings
        self.seconds = 0.0
        self._are_apart = isinstance(target, list | tuple)
        if self._are_apart:
            model._structure = model._structure._apart()

    def _device_run(self, programs: Mapping[str, Compiled], /, **options: Any) -> DeviceRun:
        check_run_options(options)
        return DeviceRun(programs, apart=self._are_apart, **options)

    def _stand_ins(self, count: int, seed: int) -> np.ndarray:
        """Random rows with the training data's mean and spread."""
        mean, scale, _ = self.model._preparation
        return np.random.default_rng(seed).normal(mean, scale, (count, len(mean)))


def read_compiled(path: PathLike) -> CompiledModel:
    from rbsc.api.loading import compiled_from_data
    from rbsc.compiler.executable import text_of

    with reading_model(path, FORMAT) as (model, header):
        programs = {name: compiled_from_data(data) for name, data in header["programs"].items()}
        first, *_ = executables = [each._executables[0] for each in programs.values()]
        target = [each.device for each in executables] if header["apart"] else first.device
        found: CompiledModel = object.__new__(model._compiled_type() or CompiledModel)
        found._adopt(model, target, first.settings)
        wanted = {name: text_of(program) for name, program in model.programs_.items()}
        if wanted != {name: text_of(each.program) for name, each in programs.items()}:
            raise RbscError("its circuits are not those of its model")
        found.programs = programs
        return found
