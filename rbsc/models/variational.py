"""The interface that the three variational classifiers add to that of every model."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.models import checks, runners
from rbsc.models.architecture import Architecture, Run
from rbsc.models.classifier import Classifier
from rbsc.models.compiled import SHOTS, CompiledModel, device_runner
from rbsc.models.device_gradients import Gradients, OnDevice, exact_gradients, sample_gradients
from rbsc.models.device_training import TrainingDevice
from rbsc.models.one_versus_all import OneVersusAll
from rbsc.models.options import check_compile_settings, check_run_options
from rbsc.models.preparation import Preparation
from rbsc.models.reduction import fit_reduction, reduced_shape

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled

# Samples differentiated at once; the work grows as their square.
_GRADIENT_CHUNK = 16
_OUTPUT_CHUNK = 512
# There is a gradient circuit for every gate, so each gets a short search.
_GRADIENT_EFFORT = 0.1


class VariationalClassifier(Classifier):
    features: Any
    _structure: OneVersusAll

    @abstractmethod
    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        """Check the settings, and build the structure for reduced samples of this `shape`."""

    def decision_function(self, X: Any) -> np.ndarray:
        """Each circuit's exact output, above 0 for yes: one column a class, or a vector for two."""
        run = runners.exact(self.programs_)
        pieces = self._pieces(X, _OUTPUT_CHUNK)
        found = np.hstack([self._structure.outputs(self.weights_, x, run) for x in pieces]).T
        return found[:, 0] if found.shape[1] == 1 else found

    def gradient(self, X: Any) -> dict[str, np.ndarray]:
        """Of `decision_function`, by automatic differentiation: each weight's, for each sample."""
        check_is_fitted(self)
        pieces = self._pieces(X, _GRADIENT_CHUNK)
        found = [exact_gradients(self._structure, self.weights_, x) for x in pieces]
        return {key: np.concatenate([f[key] for f in found], dtype=float) for key in self.weights_}

    def compile(self, target: Any, **settings: Any) -> CompiledVariational:
        """Compile each of the model's programs once. `settings` are those of `rbsc.compile`."""
        check_compile_settings(settings)
        return CompiledVariational(self, target, **settings)

    def _trainee_on(self, device: TrainingDevice) -> Architecture:
        """Circuits measure the values and their gradients."""
        gradients = Gradients(self._structure)
        needed = self._structure.programs | gradients.programs
        programs = device.compiled(needed, effort=_GRADIENT_EFFORT)
        return OnDevice(
            self._structure, lambda seed: gradients.differentiable(device.runner(programs, seed))
        )

    def _pieces(self, X: Any, size: int) -> list[np.ndarray]:
        rows = checks.samples(self, X)
        return [self._preparation(p) for p in np.array_split(rows, math.ceil(len(rows) / size))]

    def _architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        heads = 1 if classes == 2 and not getattr(self, "multilabel_", False) else classes
        return self._circuits(heads, reduced_shape(self.features, shape))

    def _width(self, shape: tuple[int, ...]) -> int:
        return math.prod(reduced_shape(self.features, shape))

    def _fit_preparation(self, rows: np.ndarray, shape: tuple[int, ...]) -> Preparation:
        return fit_reduction(rows, shape, reduced_shape(self.features, shape), self.scaling)


class CompiledVariational(CompiledModel):
    """A compiled model whose gradient a device can measure too."""

    model: VariationalClassifier

    def __init__(self, model: VariationalClassifier, target: Any, **settings: Any) -> None:
        super().__init__(model, target, **settings)
        self._target, self._settings = target, settings

    @cached_property
    def gradient_programs(self) -> dict[str, Compiled]:
        """The circuits with an ancilla that `gradient` runs, compiled on first use."""
        from rbsc.compiler.compiling import compile

        settings = self._settings | {"effort": self._settings.get("effort", 1) * _GRADIENT_EFFORT}
        programs = Gradients(self.model._structure).programs
        return {name: compile(p, self._target, **settings) for name, p in programs.items()}

    def gradient(
        self, X: Any, *, shots: int = SHOTS, seed: int | None = None, **options: Any
    ) -> dict[str, np.ndarray]:
        """The model's `gradient`, from `shots` on each circuit. `options` go to `Compiled.run`."""
        check_run_options(options)
        model, x = self.model, self.model._preparation(checks.samples(self.model, X))
        device = self._device(self.programs | self.gradient_programs, seed, shots=shots, **options)
        run = Gradients(model._structure).differentiable(device)
        found = sample_gradients(model._structure, model.weights_, x, run)
        return {name: np.asarray(found[name], float) for name in model.weights_}

    def _device(self, programs: dict[str, Compiled], seed: int | None, **options: Any) -> Run:
        return device_runner(programs, seed, **options)
