"""What Landman's two kinds of network share: layer sizes, and a nonlinearity between layers."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.limits import MAX_QUBITS, check_limit, whole_number
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.classifier import Classifier
from rbsc.models.functions import ACTIVATIONS, Array, unit


@dataclass(frozen=True)
class Network(Architecture):
    sizes: tuple[int, ...]
    activation: str
    normalize: bool

    @abstractmethod
    def product(self, layer: int, weights: Weights, x: Array, run: Run) -> Array:
        """The layer's matrix times each row of `x`."""

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """The inputs and outputs of each layer."""
        return list(pairwise(self.sizes))

    def initial(self, random: np.random.Generator) -> Weights:
        return {f"bias{layer}": np.zeros(size) for layer, size in enumerate(self.sizes[1:])}

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        return self.forward(weights, x, lambda layer, x: self.product(layer, weights, x, run))

    def forward(self, weights: Weights, x: Array, product: Callable[[int, Array], Array]) -> Array:
        x = unit(x) if self.normalize else x
        for layer in range(len(self.shapes)):
            x = ACTIVATIONS[self.activation](x) if layer else x
            x = product(layer, x) + weights[f"bias{layer}"]
        return x


class NetworkClassifier(Classifier):
    layers: Sequence[int]
    activation: str
    normalize: bool

    @property
    def layers_(self) -> tuple[int, ...]:
        """The sizes as fitted: the last is the number of classes."""
        check_is_fitted(self)
        return (*self._settings["layers"][:-1], len(self.classes_))

    def _width(self, shape: tuple[int, ...]) -> int:
        return self._sizes()[0]

    def _network(self, classes: int) -> tuple[tuple[int, ...], str, bool]:
        """The fields of a `Network`, checked."""
        check_choice("activation", self.activation, ACTIVATIONS)
        if not isinstance(self.normalize, bool | np.bool_):
            raise RbscError(f"normalize is true or false, not {self.normalize!r}")
        return (*self._sizes()[:-1], classes), self.activation, bool(self.normalize)

    def _sizes(self) -> list[int]:
        given: Any = self.layers
        if not isinstance(given, list | tuple | np.ndarray) or len(given) < 2:
            raise RbscError(f"layers needs two sizes or more, such as (8, 2), not {given!r}")
        sizes = [whole_number("a layer's size", size, 1) for size in given]
        check_limit("qubits in a layer", max(sizes), MAX_QUBITS)
        return sizes
