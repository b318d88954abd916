"""The attention mechanisms of the paper's section 3, which mix the patches in each layer."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rbsc.hybrid.chain import Run
from rbsc.ir.builder import direct_attention
from rbsc.ir.program import Program
from rbsc.models.core.architecture import Weights, softmax
from rbsc.models.layers import (
    LayerGate,
    Layout,
    angle_count,
    attention_program,
    compound_program,
    layer_program,
)
from rbsc.simulation.ideal.jax.arrays import Array, norm, unit


@dataclass(frozen=True)
class Mechanism(ABC):
    """Maps `patches` × `features` matrices. Circuits see directions, and lengths are put back."""

    patches: int
    features: int
    layout: Layout
    gate: LayerGate
    window: int | None

    @abstractmethod
    def programs(self) -> dict[str, Program]: ...

    @abstractmethod
    def __call__(self, weights: Weights, x: Array, run: Run) -> Array: ...

    def initial(self, random: np.random.Generator) -> Weights:
        """By default, the angles of V for the values and of W for the scores."""
        return {name: self._angles(random, self.features) for name in "vw"}

    def _angles(self, random: np.random.Generator, qubits: int) -> np.ndarray:
        return random.uniform(-np.pi, np.pi, angle_count(qubits, layout=self.layout))

    def _attended(self, x: Array) -> Array:
        """For each patch, those that it attends to: all, or itself and the next few."""
        if self.window is None:
            return x[:, None]
        return x[:, (np.arange(self.patches)[:, None] + np.arange(self.window)) % self.patches]

    def _coefficients(self, weights: Weights, x: Array, run: Run) -> Array:
        squares = run("score", key=self._attended(x), query=x[:, :, None], w=weights["w"])
        lengths = norm(x) * self._attended(norm(x))[..., 0]
        return softmax(squares * lengths / math.sqrt(self.features))

    def _weighted(self, coefficients: Array, values: Array) -> Array:
        if self.window is None:
            return coefficients @ values
        return (coefficients[..., None] * self._attended(values)).sum(axis=-2)


class Classical(Mechanism):
    def programs(self) -> dict[str, Program]:
        return {}

    def initial(self, random: np.random.Generator) -> Weights:
        shape = (self.features, self.features)
        return {name: random.normal(0, self.features**-0.5, shape) for name in "vw"}

    def __call__(self, weights: Weights, x: Array, run: Run) -> Array:
        scores = x @ (x @ weights["w"].T).mT / math.sqrt(self.features)
        return softmax(scores) @ (x @ weights["v"].T)


class Patchwise(Mechanism):
    def programs(self) -> dict[str, Program]:
        return {"value": layer_program(self.features, None, self.layout)}

    def initial(self, random: np.random.Generator) -> Weights:
        return {"v": self._angles(random, self.features)}

    def __call__(self, weights: Weights, x: Array, run: Run) -> Array:
        return norm(x) * run("value", x=x, w=weights["v"])


class Orthogonal(Mechanism):
    def programs(self) -> dict[str, Program]:
        value = layer_program(self.features, None, self.layout)
        return {"value": value, "score": attention_program(self.features, self.layout)}

    def __call__(self, weights: Weights, x: Array, run: Run) -> Array:
        coefficients = self._coefficients(weights, x, run)
        return self._weighted(coefficients, norm(x) * run("value", x=x, w=weights["v"]))


class Direct(Mechanism):
    """The orthogonal mechanism's function, with the weighted sum made by a circuit too."""

    def programs(self) -> dict[str, Program]:
        total = direct_attention(self.window or self.patches, self.features, layout=self.layout)
        return {"score": attention_program(self.features, self.layout), "sum": total}

    def __call__(self, weights: Weights, x: Array, run: Run) -> Array:
        coefficients, attended = self._coefficients(weights, x, run), self._attended(x)
        total = run("sum", X=attended, a=coefficients, v=weights["v"])
        return norm(coefficients) * norm(attended, 2)[..., 0] * total


class Compound(Mechanism):
    def programs(self) -> dict[str, Program]:
        return {"compound": compound_program(self.patches, self.features, self.layout, self.gate)}

    def initial(self, random: np.random.Generator) -> Weights:
        return {"v": self._angles(random, self.patches + self.features)}

    def __call__(self, weights: Weights, x: Array, run: Run) -> Array:
        # Normalising again is the paper's post-selection on one excitation in each register.
        return norm(x, 2) * unit(run("compound", X=x, v=weights["v"]), 2)


MECHANISMS: dict[str, type[Mechanism]] = {
    "patchwise": Patchwise,
    "orthogonal": Orthogonal,
    "direct": Direct,
    "compound": Compound,
    "classical": Classical,
}
