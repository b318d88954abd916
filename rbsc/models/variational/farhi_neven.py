"""Farhi and Neven's classifier of bit strings, as Meinhardt et al. train it."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Literal

import numpy as np
import optax
from sklearn.utils import Tags

from rbsc.hybrid.chain import Run
from rbsc.ir.builder import Builder
from rbsc.ir.ops import Encoding
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.core.architecture import Weights
from rbsc.models.core.preparation import Features
from rbsc.models.model import Fraction
from rbsc.models.variational.base import OneVersusAll, Variational
from rbsc.simulation.ideal.jax.arrays import Array, namespace

BitEncoding = Literal["plain", "dense"]
Update = Literal["scaled", "adam"]
# Keeps the scaled step finite where the gradient vanishes.
_LEAST_SQUARED_GRADIENT = 1e-2


@dataclass(frozen=True)
class FarhiNeven(OneVersusAll):
    bits: int
    alternations: int
    encoding: BitEncoding
    update: Update

    @property
    def data_qubits(self) -> int:
        return self.bits if self.encoding == "plain" else max((self.bits - 1).bit_length(), 1)

    def define_programs(self) -> dict[str, Program]:
        readout = self.data_qubits
        method: Encoding = "basis" if self.encoding == "plain" else "amplitude"
        builder = Builder(readout + 1).encode("x", range(readout), method=method).x(readout)
        gates = product(range(self.alternations), ("rxx", "rzx"), range(readout))
        for entry, (_, name, qubit) in enumerate(gates):
            # The paper's gates are exp(+i·w·Σ).
            builder.gate(name, qubit, readout, angle=f"-2*w[{entry}]")
        return {"circuit": builder.read_expectation("y", [readout])}

    def initial(self, random: np.random.Generator) -> Weights:
        """The output is a product over the qubits: larger angles make it vanish, smaller flat."""
        count = 2 * self.alternations * self.data_qubits
        return {"angles": random.normal(0, count**-0.5, (self.heads, count))}

    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        bits = (x > 0) * 1.0
        if self.encoding == "dense":
            bits = namespace(x).pad(bits, [(0, 0), (0, 2**self.data_qubits - self.bits)])
        return run("circuit", x=bits, w=weights["angles"][:, None])[..., 0]

    def losses(self, scores: Array, targets: Array, multilabel: bool) -> Array:
        """Equation 7."""
        return (1 - (2 * targets - 1) * scores).mean(axis=-1)

    def optimiser(self) -> optax.GradientTransformation:
        return optax.identity() if self.update == "scaled" else super().optimiser()

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        """Equation 9: the step that would bring the loss to zero, if the loss were linear."""
        if self.update != "scaled":
            return gradient
        slope = gradient["angles"]
        return {"angles": loss * slope / (slope**2).sum().clip(min=_LEAST_SQUARED_GRADIENT)}


@dataclass(eq=False, repr=False)
class FarhiNevenClassifier(Variational, Classifier):
    """Layers of XX and of ZX gates join each data qubit to a readout, which is measured in Y.

    A feature is the bit 1 where it is above 0 once scaled: by default, above its training mean.

    Args:
        alternations: How many pairs of an XX and a ZX layer there are.
        encoding: "plain" gives each bit a qubit. "dense" superposes the positions of the ones, in
            logarithmically many qubits; a sample with no 1 has the output 0.
        update: "scaled" steps by the gradient times loss/|gradient|², as published; or "adam".
        features: The most to keep, or an image's height and width. None keeps all.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> model = rbsc.models.FarhiNevenClassifier(epochs=1).fit(np.eye(2), [0, 1])
        >>> model.programs_["circuit"].qubits
        3
    """

    kind = "farhi-neven"

    alternations: int = 1
    _: KW_ONLY
    encoding: BitEncoding = "plain"
    update: Update = "scaled"
    features: Features = 9
    epochs: int = 40
    validation_fraction: Fraction = 0.0
    batch_size: int = 16
    learning_rate: float = 0.04
    decay: float = 0.3

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # It sees one bit of each feature.
        tags.classifier_tags.poor_score = True
        return tags

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        alternations = whole_number("alternations", self.alternations, 1)
        return FarhiNeven(heads, math.prod(shape), alternations, self.encoding, self.update)
