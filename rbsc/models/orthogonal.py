"""Orthogonal neural networks (Landman et al., section 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.program import Program
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.baselines import BASELINES
from rbsc.models.functions import Array, namespace, norm
from rbsc.models.layers import angle_count
from rbsc.models.matrices import angles_to_matrix, layer_program
from rbsc.models.network import Network, NetworkClassifier


@dataclass(frozen=True)
class OrthogonalNetwork(Network):
    layout: str

    def define_programs(self) -> dict[str, Program]:
        return {f"{n}to{d}": layer_program(n, d, self.layout) for n, d in self.shapes}

    def initial(self, random: np.random.Generator) -> Weights:
        weights = super().initial(random)
        for layer, (inputs, outputs) in enumerate(self.shapes):
            count = angle_count(inputs, outputs, layout=self.layout)
            weights[f"angles{layer}"] = random.uniform(-np.pi, np.pi, count)
            weights[f"log_gain{layer}"] = np.zeros(())
        return weights

    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        inputs, outputs = self.shapes[layer]
        amplitudes = run(f"{inputs}to{outputs}", x=x, w=weights[f"angles{layer}"])
        return namespace(x).exp(weights[f"log_gain{layer}"]) * norm(x) * amplitudes


class OrthogonalNetworkClassifier(NetworkClassifier):
    """Each layer is activation(g·W·x + b), where a circuit of RBS gates applies the orthogonal W.

    The number g lets the scores leave the unit sphere, so that probabilities can near 0 and 1.

    Args:
        layers: The sizes, from the input on. PCA or padding fits the data to the first, and the
            last becomes the number of classes.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        trainer: "angles" descends on the gates' angles. The baselines "svb" and "stiefel"
            descend on the matrices, and end by turning them into a pyramid's angles.
        activation: "sigmoid", "tanh" or "relu".
        normalize: Whether each sample is scaled to length 1, as in the paper.

    The other settings are those of every model; see docs/models.md.
    """

    kind = "orthogonal"

    def __init__(
        self,
        layers: Sequence[int] = (8, 2),
        *,
        layout: str = "pyramid",
        trainer: str = "angles",
        activation: str = "sigmoid",
        normalize: bool = True,
        epochs: int = 50,
        batch_size: int = 32,
        learning_rate: float = 0.05,
        decay: float = 0.1,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.layers = layers
        self.layout = layout
        self.trainer = trainer
        self.activation = activation
        self.normalize = normalize
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    @property
    def matrices_(self) -> list[np.ndarray]:
        """Each layer's W, with a row for each output."""
        check_is_fitted(self)
        sizes, layout = self.layers_, self._settings["layout"]
        return [
            angles_to_matrix(self.weights_[f"angles{n}"], *sizes[n : n + 2], layout=layout)
            for n in range(len(sizes) - 1)
        ]

    def _architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        check_choice("layout", self.layout, LAYOUTS)
        check_choice("trainer", self.trainer, ("angles", *BASELINES))
        if self.trainer != "angles" and self.layout != "pyramid":
            raise RbscError(f"trainer {self.trainer!r} needs the pyramid, which reaches any matrix")
        return OrthogonalNetwork(*self._network(classes), self.layout)

    def _trainee(self, architecture: Architecture) -> Architecture:
        if self.trainer == "angles":
            return architecture
        return BASELINES[self.trainer](*self._network(len(self.classes_)))
