"""The circuit-centric classifier (Schuld, Bocharov, Svore and Wiebe)."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, Self

import jax
import numpy as np
import optax
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Run
from rbsc.hybrid.measuring import generator
from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.limits import MAX_AMPLITUDES, check_limit, whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.core import checks
from rbsc.models.core.architecture import Weights, sigmoid
from rbsc.models.core.preparation import Features
from rbsc.models.model import Fraction
from rbsc.models.variational.base import OneVersusAll, Variational
from rbsc.simulation.ideal.jax.arrays import Array, namespace

Form = Literal["full", "reduced"]
Loss = Literal["logistic", "squares"]
# Log-odds for each unit of output. Shallow circuits keep their outputs near 0, hence the size.
_SHARPNESS = 16
# The angles that each kind of trained gate takes.
_ANGLES = {"g": 3, "cg": 3, "cp": 1, "rx": 1}


@dataclass(frozen=True)
class CodeBlocks:
    """`copies` registers of `width` qubits, a block for each range, and a last gate on qubit 0."""

    width: int
    copies: int
    ranges: tuple[int, ...]
    form: Form

    @property
    def qubits(self) -> int:
        return self.width * self.copies

    @cached_property
    def uses(self) -> np.ndarray:
        """For each angle, the first and the last qubit of its gate. At 0, a gate does nothing."""
        ends = [[(qubits[0], qubits[-1])] * _ANGLES[kind] for kind, qubits in self._gates()]
        return np.concatenate(ends)

    @property
    def program(self) -> Program:
        builder, entry = Builder(self.qubits), 0
        for start in range(0, self.qubits, self.width):
            # The paper's first qubit is the most significant.
            builder.encode("x", range(start, start + self.width)[::-1], method="amplitude")
        for kind, qubits in self._gates():
            if kind.endswith("g"):
                # Equation 6, without its global phase.
                alpha, beta, gamma = (f"w[{entry + offset}]" for offset in range(3))
                turns = ("rz", f"{gamma}-{beta}"), ("ry", f"-2*{alpha}"), ("rz", f"-{beta}-{gamma}")
                for name, angle in turns:
                    builder.gate(kind.removesuffix("g") + name, *qubits, angle=angle)
            else:
                builder.gate(kind, *qubits, angle=f"w[{entry}]")
            entry += _ANGLES[kind]
        return builder.read_expectation("z", [0])

    def _gates(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        count = self.qubits
        for reach in self.ranges:
            yield from (("g", (qubit,)) for qubit in range(count))
            for control, target in self._ring(reach):
                if self.form == "full":
                    yield "cg", (control, target)
                else:
                    yield from (("cp", (control, target)), ("rx", (target,)))
        yield "g", (0,)

    def _ring(self, reach: int) -> list[tuple[int, int]]:
        """Equation 9, in the order of time. A range too long for the qubits starts again at 1."""
        count = self.qubits
        if count == 1:
            return []
        reach = (reach - 1) % (count - 1) + 1
        steps = range(count // math.gcd(count, reach), 0, -1)
        return [(step * reach % count, (step - 1) * reach % count) for step in steps]


@dataclass(frozen=True)
class CircuitCentric(OneVersusAll):
    blocks: CodeBlocks
    padding: float
    dropout: float
    loss: Loss

    def define_programs(self) -> dict[str, Program]:
        return {"circuit": self.blocks.program}

    def initial(self, random: np.random.Generator) -> Weights:
        angles = random.uniform(-np.pi, np.pi, (self.heads, len(self.blocks.uses)))
        return {"angles": angles, "bias": np.zeros(self.heads)}

    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        """2π − 1, for the paper's π: the probability that the first qubit is 1, plus a bias."""
        spare = 2**self.blocks.width - x.shape[1]
        constant = self.padding * math.sqrt(x.shape[1] / max(spare, 1))
        padded = namespace(x).pad(x, [(0, 0), (0, spare)], constant_values=constant)
        means = run("circuit", x=padded, w=weights["angles"][:, None])[..., 0]
        return 2 * weights["bias"][:, None] - means

    def dropped(self, weights: Weights, key: Array) -> Weights:
        """A qubit that no gate touches might as well be measured: the readout cannot tell."""
        if not self.dropout or self.blocks.qubits == 1:
            return weights
        whether, which = jax.random.split(key)
        qubit = jax.random.randint(which, (), 1, self.blocks.qubits)
        is_idle = (qubit == self.blocks.uses).any(axis=1)
        is_idle &= jax.random.bernoulli(whether, self.dropout)
        return weights | {"angles": weights["angles"] * ~is_idle}

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        if self.loss == "squares":
            # The paper's ½(π − y)², since a score is 2π − 1.
            return super().losses(scores, targets, multilabel) / 8
        return optax.sigmoid_binary_cross_entropy(_SHARPNESS * scores, targets).mean(axis=-1)

    def yes_probabilities(self, scores: np.ndarray) -> np.ndarray:
        """The bias can take π past 0 or 1. For "squares" this follows π near a half."""
        return sigmoid((2 if self.loss == "squares" else _SHARPNESS) * scores)


@dataclass(eq=False, repr=False)
class CircuitCentricClassifier(Variational, Classifier):
    """A sample is the amplitudes of a few qubits; blocks of trained gates decide the first qubit.

    Args:
        ranges: One code block for each, whose controls lie that many qubits from their targets.
        form: "full", with 6 angles a qubit in a block, or "reduced", with 5.
        copies: How many copies of the encoded sample the circuit takes.
        padding: The length of the constants that fill a sample up to a power of two, as a multiple
            of a scaled sample's typical length. Above 0, there is always at least one.
        dropout: The share of the training steps in which a random qubit is set aside.
        loss: "logistic", or "squares" as published, which does worse on rare classes.
        features: The most to keep, or an image's height and width. None keeps all.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> model = rbsc.models.CircuitCentricClassifier(ranges=1, epochs=1)
        >>> model.fit(np.eye(2), [0, 1]).programs_["circuit"].qubits
        2
    """

    kind = "circuit-centric"

    ranges: int | Sequence[int] = (1, 3)
    _: KW_ONLY
    form: Form = "full"
    copies: int = 1
    padding: float = 1.0
    dropout: float = 0.0
    loss: Loss = "logistic"
    features: Features = 255
    epochs: int = 40
    validation_fraction: Fraction = 0.0
    decay: float = 0.3

    def perturbed(self, level: float, *, seed: int | None = None) -> Self:
        """A copy with independent normal errors in its angles. The bias is classical, and stays.

        Args:
            level: Each error's standard deviation, as a share of its angle between −π and π.
            seed: The same seed gives the same errors.

        Raises:
            RbscError: `level` is not a number from 0 up.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.CircuitCentricClassifier(ranges=1, epochs=1)
            >>> noisy = model.fit(np.eye(2), [0, 1]).perturbed(0.01, seed=0)
            >>> np.allclose(noisy.weights_["angles"], model.weights_["angles"], atol=0.2)
            True
        """
        check_is_fitted(self)
        noisy, angles = deepcopy(self), self.weights_["angles"]
        errors = generator(seed).normal(0, checks.not_negative("level", level), angles.shape)
        noisy.weights_["angles"] = angles + errors * np.angle(np.exp(1j * angles))
        return noisy

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        given = self.ranges if isinstance(self.ranges, checks.LISTS) else [self.ranges]
        ranges = tuple(whole_number("a range", reach, 1) for reach in given)
        if not ranges:
            raise RbscError("ranges needs at least one code block, such as (1, 3)")
        padding = checks.not_negative("padding", self.padding)
        width = max((math.prod(shape) - (padding == 0)).bit_length(), 1)
        copies = whole_number("copies", self.copies, 1)
        check_limit("qubits in a statevector", width * copies, MAX_AMPLITUDES.bit_length() - 2)
        blocks = CodeBlocks(width, copies, ranges, self.form)
        dropout = checks.not_negative("dropout", self.dropout, below=1)
        return CircuitCentric(heads, blocks, padding, dropout, self.loss)
