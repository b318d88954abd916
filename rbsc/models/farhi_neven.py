"""Farhi and Neven's classifier of bit strings, as Meinhardt et al. train it."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import optax
from sklearn.utils import Tags

from rbsc.errors import check_choice
from rbsc.ir.builder import Builder
from rbsc.ir.ops import Encoding
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.architecture import Run, Weights
from rbsc.models.functions import Array, namespace
from rbsc.models.one_versus_all import OneVersusAll
from rbsc.models.variational import VariationalClassifier

# Keeps the scaled step finite where the gradient vanishes.
_LEAST_SQUARED_GRADIENT = 1e-2


@dataclass(frozen=True)
class FarhiNeven(OneVersusAll):
    bits: int
    alternations: int
    encoding: str
    update: str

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


class FarhiNevenClassifier(VariationalClassifier):
    """Layers of XX and of ZX gates join each data qubit to a readout, which is measured in Y.

    A feature is the bit 1 where it is above 0 once scaled: by default, above its training mean.

    Args:
        alternations: How many pairs of an XX and a ZX layer there are.
        encoding: "plain" gives each bit a qubit. "dense" superposes the positions of the ones, in
            logarithmically many qubits; a sample with no 1 has the output 0.
        update: "scaled" steps by the gradient times loss/|gradient|², as published; or "adam".
        features: The most to keep, or an image's height and width. None keeps all.

    The other settings are those of every model; see docs/models.md.
    """

    kind = "farhi-neven"

    def __init__(
        self,
        alternations: int = 1,
        *,
        encoding: str = "plain",
        update: str = "scaled",
        features: Any = 9,
        epochs: int = 40,
        batch_size: int = 16,
        learning_rate: float = 0.04,
        decay: float = 0.3,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.alternations = alternations
        self.encoding = encoding
        self.update = update
        self.features = features
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # It sees one bit of each feature.
        tags.classifier_tags.poor_score = True
        return tags

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        check_choice("encoding", self.encoding, ("plain", "dense"))
        check_choice("update", self.update, ("scaled", "adam"))
        alternations = whole_number("alternations", self.alternations, 1)
        return FarhiNeven(heads, math.prod(shape), alternations, self.encoding, self.update)
