"""What the variational models share: a yes-or-no circuit for each class, and its gradient.

A device measures a derivative by shifted angles, or with an ancilla. A gate with an angle t is
exp(−i·t·G/2), and G is a sum of Pauli products P. Let an ancilla in |+⟩ control one P just after
the gate. The mean of the readout times the ancilla's Y is then P's share of the derivative, and
the classical computer adds the shares up. JAX only applies the chain rule.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from rbsc.hybrid import chain
from rbsc.hybrid.chain import Run
from rbsc.hybrid.gradients import Pull, with_gradient
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation
from rbsc.models.compiled import CompiledModel
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture, RunForKey, Weights
from rbsc.models.core.preparation import Features, Preparation, chunks, fit_reduction, reduced_shape
from rbsc.models.device.running import SHOTS, RunOptions, compile_each
from rbsc.models.model import Model
from rbsc.simulation.ideal.jax.arrays import Array, namespace
from rbsc.simulation.noisy.noise import NoiseOption

if TYPE_CHECKING:
    from rbsc.api.compiled import Compiled


# Samples differentiated at once; the work grows as their square.
_GRADIENT_CHUNK = 16
# There is a gradient circuit for every gate, so each gets a short search.
_GRADIENT_EFFORT = 0.1


class Share(NamedTuple):
    """The derivatives by the entries of an input gain `factors` times the value of `program`."""

    program: Program
    factors: np.ndarray


def gradient_shares(program: Program, name: str) -> list[Share]:
    """For a program that reads one expectation, and a vector `name` that only its gates use."""
    readout, ancilla = program.readout, program.qubits
    assert isinstance(readout, Expectation)
    with_ancilla = Expectation(((*readout.qubits, ancilla),), (f"{readout.paulis[0]}y",))
    shares = []
    for after, gate in enumerate(program.ops, start=1):
        if not isinstance(gate, Gate) or gate.angle is None:
            continue
        factors = np.zeros(program.inputs[name].shape)
        for term in gate.angle.terms:
            factors[term.entry if term.name == name else []] += term.factor
        for word, weight in _generator(gate.name) if factors.any() else ():
            controlled = [
                Gate(f"c{letter}", (ancilla, qubit))
                for letter, qubit in zip(word, gate.qubits, strict=True)
                if letter != "i"
            ]
            ops = (*program.ops[:after], Gate("h", (ancilla,)), *controlled, *program.ops[after:])
            tested = replace(program, qubits=ancilla + 1, ops=ops, readout=with_ancilla)
            shares.append(Share(tested, weight * factors))
    return shares


@cache
def _generator(name: str) -> list[tuple[str, float]]:
    """The Pauli products of G, with their weights. The identity changes no mean, so it goes."""
    kind, step = GATES[name], 1e-6
    generator = 1j * (kind.matrix(np.array(step)) - kind.matrix(np.array(-step))) / step
    paulis = {"i": np.eye(2)} | {letter: GATES[letter].matrix(np.zeros(())) for letter in "xyz"}
    found = []
    for letters in list(product(paulis, repeat=kind.qubits))[1:]:
        pauli = reduce(np.kron, [paulis[letter] for letter in reversed(letters)])
        # The weights are halves, so rounding makes them exact.
        if weight := round(np.vdot(pauli, generator).real / len(pauli), 6):
            found.append(("".join(letters), weight))
    return found


def slopes_by_shifts(device: Run, name: str, inputs: chain.Arrays, key: str) -> np.ndarray:
    """Exact where each entry is the angle of one Pauli rotation. All shifts are one batch."""
    shifts = np.pi / 2 * np.multiply.outer([1, -1], np.eye(inputs[key].shape[-1]))
    widened = {other: array[..., None, None, :] for other, array in inputs.items()}
    values = device(name, **widened | {key: widened[key] + shifts})[..., 0]
    return (values[..., 0, :] - values[..., 1, :]) / 2


@dataclass(frozen=True)
class OneVersusAll(Architecture):
    """Every array of weights has a first axis of `heads`: 1 for two classes, else one for each.

    Programs take their data as `x`, and their trained angles as `w`.
    """

    # True where a device differentiates by shifting the angles, and False for an ancilla.
    shifts_angles: ClassVar[bool] = False
    heads: int

    @abstractmethod
    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        """A row for each head and a column for each sample: near 1 for yes, and −1 for no."""

    def dropped(self, weights: Weights, key: Array) -> Weights:
        """The weights as one step of training sees them."""
        return weights

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        return self.scores_of(self.outputs(weights, x, run))

    def scores_of(self, outputs: Array) -> Array:
        """With two classes, one head's no is the first class's yes."""
        return (namespace(outputs).vstack([-outputs, outputs]) if self.heads == 1 else outputs).T

    def training_scores(self, weights: Weights, x: Array, key: Array | None) -> Array:
        seen = weights if key is None else self.dropped(weights, key)
        return self.scores(seen, x, self._in_jax)

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        return ((scores - (2 * targets - 1)) ** 2).mean(axis=-1)

    def yes_probabilities(self, scores: np.ndarray) -> np.ndarray:
        """That each head says yes: for a Pauli operator, the probability of measuring +1."""
        return ((1 + scores) / 2).clip(0, 1)

    def probabilities(self, scores: np.ndarray, multilabel: bool) -> np.ndarray:
        found = self.yes_probabilities(scores)
        if multilabel:
            return found
        # Shots can make every head say no.
        found = found + np.finfo(float).tiny
        return found / found.sum(axis=-1, keepdims=True)

    def sample_gradients(self, weights: Weights, x: Array, run: Run) -> Weights:
        """A head's output depends on its own weights alone, so their sum holds every derivative."""
        return jax.jacrev(lambda weights: self.outputs(weights, x, run).sum(axis=0))(weights)

    @cached_property
    def shares(self) -> dict[str, dict[str, Share]]:
        """For each program, the circuits with an ancilla that measure its gradient, by name."""
        return {
            name: {f"{name}-gradient{n}": s for n, s in enumerate(gradient_shares(program, "w"))}
            for name, program in ({} if self.shifts_angles else self.programs).items()
        }

    @property
    def gradient_programs(self) -> dict[str, Program]:
        return {key: share.program for own in self.shares.values() for key, share in own.items()}

    def with_gradients(self, device: Run) -> Run:
        """A `run` that JAX can differentiate, from one that also knows `gradient_programs`."""

        def slopes(name: str, inputs: chain.Arrays, key: str) -> np.ndarray:
            """The batch's axes, then one for the entries of the input `key`."""
            if self.shifts_angles:
                return slopes_by_shifts(device, name, inputs, key)
            shares = self.shares[name].items()
            return np.sum([device(own, **inputs) * share.factors for own, share in shares], axis=0)

        def rule(name: str, inputs: chain.Arrays, wanted: list[str]) -> Pull:
            """The slopes are measured at once, so that they serve the error of every sample."""
            found = {key: slopes(name, inputs, key) for key in wanted}

            def change(steps: Weights) -> Array:
                return jnp.expand_dims(sum((steps[k] * found[k]).sum(axis=-1) for k in wanted), -1)

            pull = jax.vjp(change, {key: jnp.asarray(inputs[key]) for key in wanted})[1]
            return lambda error: pull(error)[0]

        return lambda name, /, **inputs: with_gradient(
            partial(device, name), partial(rule, name), **inputs
        )

    def _device_programs(self) -> dict[str, Program]:
        return self.programs | self.gradient_programs

    def _device_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        return self.scores(self.dropped(weights, key), x, self.with_gradients(device(key)))

    def _measured_scores(self, weights: Weights, x: Array, key: Array, device: RunForKey) -> Array:
        return super()._measured_scores(self.dropped(weights, key), x, key, device)


class Variational(Model):
    """What the variational classifiers add to a `Classifier`."""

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
        run = chain.exact(self.programs_)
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

    def _compiled_type(self) -> type[CompiledModel]:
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

    model: Variational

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
        noise: NoiseOption = False,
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
        model, structure = self.model, self.model._structure
        x = model._preparation(checks.samples(model, X))
        programs = self.programs | self.gradient_programs
        device = self._device_run(programs, shots=shots, noise=noise, seed=seed, **options)
        found = structure.sample_gradients(model.weights_, x, structure.with_gradients(device))
        self.seconds += device.seconds
        return {name: np.asarray(found[name], float) for name in model.weights_}
