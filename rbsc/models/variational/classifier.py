"""The interface that the three variational classifiers add to that of every model."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import jax
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from rbsc.models.classifier import Classifier
from rbsc.models.core import checks, runners
from rbsc.models.core.architecture import Architecture, Weights
from rbsc.models.core.preparation import Features, Preparation, chunks, fit_reduction, reduced_shape
from rbsc.models.device.compiled import CompiledModel
from rbsc.models.device.options import SHOTS, RunOptions, check_run_options
from rbsc.models.device.running import compile_each
from rbsc.models.variational.one_versus_all import OneVersusAll

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled

# Samples differentiated at once; the work grows as their square.
_GRADIENT_CHUNK = 16
# There is a gradient circuit for every gate, so each gets a short search.
_GRADIENT_EFFORT = 0.1


class VariationalClassifier(Classifier):
    features: Features
    _structure: OneVersusAll

    @abstractmethod
    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        """Check the settings, and build the structure for reduced samples of this `shape`."""

    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """The circuits. Two classes share one set of weights; more have one each.

        Args:
            shape, classes: As for `Classifier.architecture`.

        Example:
            >>> list(rbsc.models.create("scalable").architecture((8,), 3).programs)
            ['extractor2', 'predictor']
        """
        heads = 1 if classes == 2 and not getattr(self, "multilabel_", False) else classes
        return self._circuits(heads, reduced_shape(self.features, shape))

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Each circuit's exact output, which is above 0 for yes.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.

        Returns:
            An array of shape (samples, classes); for two classes, (samples,).

        Raises:
            RbscError, NotFittedError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
            >>> model.decision_function([[1, 0], [0, 1], [1, 1]]).shape
            (3,)
        """
        run = runners.exact(self.programs_)
        pieces = [self._preparation(rows) for rows in chunks(checks.samples(self, X))]
        found = np.hstack([self._structure.outputs(self.weights_, x, run) for x in pieces]).T
        return found[:, 0] if found.shape[1] == 1 else found

    def gradient(self, X: ArrayLike) -> dict[str, np.ndarray]:
        """The exact derivatives of `decision_function`, by automatic differentiation.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.

        Returns:
            For each array of `weights_`, one with an axis of samples before its own axes.

        Raises:
            RbscError, NotFittedError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
            >>> model.weights_["angles"].shape, model.gradient(np.eye(2))["angles"].shape
            ((1, 4), (2, 1, 4))
        """
        check_is_fitted(self)
        pieces = [self._preparation(p) for p in chunks(checks.samples(self, X), _GRADIENT_CHUNK)]
        found = [_exact_gradients(self._structure, self.weights_, x) for x in pieces]
        return {key: np.concatenate([f[key] for f in found], dtype=float) for key in self.weights_}

    def _width(self, shape: tuple[int, ...]) -> int:
        return math.prod(reduced_shape(self.features, shape))

    def _fit_preparation(self, rows: np.ndarray, shape: tuple[int, ...]) -> Preparation:
        return fit_reduction(rows, shape, reduced_shape(self.features, shape), self.scaling)

    def _compiled_type(self, target: Any) -> type[CompiledModel]:
        return CompiledVariational

    def _device_defaults(self) -> dict[str, Any]:
        return {"effort": _GRADIENT_EFFORT}


@partial(jax.jit, static_argnums=0)
def _exact_gradients(architecture: OneVersusAll, weights: Weights, x: np.ndarray) -> Weights:
    return architecture.sample_gradients(weights, x, architecture._in_jax)


class CompiledVariational(CompiledModel):
    """A compiled variational classifier, whose gradient a device can measure too.

    The model's `compile` makes one. Its attributes and errors are those of `CompiledModel`.

    Args:
        model, target, settings: As for `CompiledModel`.

    Example:
        >>> model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
        >>> isinstance(model.compile("lima", effort=0.1), rbsc.models.CompiledVariational)
        True
    """

    model: VariationalClassifier

    @cached_property
    def gradient_programs(self) -> dict[str, Compiled]:
        """The programs with an ancilla that `gradient` runs, by name, compiled on first use.

        A scalable network has none, since it shifts its angles instead.

        Raises:
            RbscError: The device has no room for the ancilla.

        Example:
            >>> model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
            >>> len(model.compile("lima", effort=0.1).gradient_programs)
            4
        """
        settings = {**self._settings, "effort": self._settings.get("effort", 1) * _GRADIENT_EFFORT}
        return compile_each(self.model._structure.gradient_programs, self._target, settings)

    def gradient(
        self,
        X: ArrayLike,
        *,
        shots: int = SHOTS,
        noise: bool = False,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> dict[str, np.ndarray]:
        """The model's `gradient`, as the device measures it.

        Args:
            X, shots, noise, seed, options: As for `predict_proba`. Each circuit gets `shots`.

        Returns:
            For each array of `weights_`, one with an axis of samples before its own axes.

        Raises:
            RbscError: As `predict_proba` and `gradient_programs` do.

        Example:
            >>> model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
            >>> compiled = model.compile("lima", effort=0.1)
            >>> compiled.gradient(np.eye(2), shots=100, seed=0)["angles"].shape
            (2, 1, 4)
        """
        check_run_options(options)
        model, structure = self.model, self.model._structure
        x = model._preparation(checks.samples(model, X))
        programs = self.programs | self.gradient_programs
        device = self._runner(programs, shots=shots, noise=noise, seed=seed, **options)
        found = structure.sample_gradients(model.weights_, x, structure.with_gradients(device))
        return {name: np.asarray(found[name], float) for name in model.weights_}
