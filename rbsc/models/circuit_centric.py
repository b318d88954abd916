"""The circuit-centric classifier (Schuld, Bocharov, Svore and Wiebe)."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import jax
import numpy as np
import optax
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.ir.program import Program
from rbsc.limits import MAX_AMPLITUDES, check_limit, whole_number
from rbsc.models.architecture import Run, Weights
from rbsc.models.code_blocks import FORMS, CodeBlocks
from rbsc.models.functions import Array, namespace, sigmoid
from rbsc.models.one_versus_all import OneVersusAll
from rbsc.models.variational import VariationalClassifier

# Log-odds for each unit of output. Shallow circuits keep their outputs near 0, hence the size.
_SHARPNESS = 16


@dataclass(frozen=True)
class CircuitCentric(OneVersusAll):
    blocks: CodeBlocks
    padding: float
    dropout: float
    loss: str

    def define_programs(self) -> dict[str, Program]:
        return {"circuit": self.blocks.program}

    def initial(self, random: np.random.Generator) -> Weights:
        angles = random.uniform(-np.pi, np.pi, (self.heads, len(self.blocks.uses)))
        return {"angles": angles, "bias": np.zeros(self.heads)}

    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        """2π − 1, for the paper's π: the chance that the first qubit is 1, plus the bias."""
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
            return super().losses(scores, targets, multilabel) / 8
        return optax.sigmoid_binary_cross_entropy(_SHARPNESS * scores, targets).mean(axis=-1)

    def chances(self, scores: np.ndarray) -> np.ndarray:
        """The bias can take π past 0 or 1. For "squares" this follows π near a half."""
        return sigmoid((2 if self.loss == "squares" else _SHARPNESS) * scores)


class CircuitCentricClassifier(VariationalClassifier):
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

    The other settings are those of every model; see docs/models.md.
    """

    kind = "circuit-centric"

    def __init__(
        self,
        ranges: int | Sequence[int] = (1, 3),
        *,
        form: str = "full",
        copies: int = 1,
        padding: float = 1.0,
        dropout: float = 0.0,
        loss: str = "logistic",
        features: Any = 255,
        epochs: int = 40,
        batch_size: int = 32,
        learning_rate: float = 0.05,
        decay: float = 0.3,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.ranges = ranges
        self.form = form
        self.copies = copies
        self.padding = padding
        self.dropout = dropout
        self.loss = loss
        self.features = features
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    def perturbed(self, level: float, *, seed: int | None = None) -> Self:
        """A copy in which each angle is off by an independent normal share `level` of itself.

        An angle is taken between −π and π for this. The bias is classical, and stays.
        """
        check_is_fitted(self)
        random = np.random.default_rng(None if seed is None else whole_number("seed", seed))
        noisy, angles = deepcopy(self), self.weights_["angles"]
        errors = random.normal(0, _share("level", level, math.inf), angles.shape)
        noisy.weights_["angles"] = angles + errors * np.angle(np.exp(1j * angles))
        return noisy

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        check_choice("form", self.form, FORMS)
        check_choice("loss", self.loss, ("squares", "logistic"))
        given = self.ranges if isinstance(self.ranges, list | tuple | np.ndarray) else [self.ranges]
        ranges = tuple(whole_number("a range", reach, 1) for reach in given)
        if not ranges:
            raise RbscError("ranges needs at least one code block, such as (1, 3)")
        padding = _share("padding", self.padding, math.inf)
        width = max((math.prod(shape) - (padding == 0)).bit_length(), 1)
        copies = whole_number("copies", self.copies, 1)
        check_limit("qubits in a statevector", width * copies, MAX_AMPLITUDES.bit_length() - 2)
        blocks = CodeBlocks(width, copies, ranges, self.form)
        dropout = _share("dropout", self.dropout, 1)
        return CircuitCentric(heads, blocks, padding, dropout, self.loss)


def _share(name: str, value: Any, limit: float) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < limit:
        below = "" if limit == math.inf else f", and below {limit}"
        raise RbscError(f"{name} must be a number from 0 up{below}, not {value!r}")
    return float(value)
