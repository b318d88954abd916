"""Quantum vision transformers (Cherrat et al.)."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.program import Program
from rbsc.limits import MAX_QUBITS, check_limit, whole_number
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.classifier import Classifier
from rbsc.models.functions import Array, gelu, namespace, repeated, standardise
from rbsc.models.mechanisms import MECHANISMS, Mechanism
from rbsc.models.patches import Patches, image_shape, patches_of

POOLINGS = ("mean", "flatten", "token")
_MAX_DEPTH = 256
_EMBEDDING_SPREAD = 0.02
# Weights with this prefix have a first axis for the layers.
_LAYERS = "layers/"


@dataclass(frozen=True)
class Transformer(Architecture):
    patches: Patches
    mechanism: Mechanism
    depth: int
    pooling: str
    classes: int
    weight_decay: float

    def define_programs(self) -> dict[str, Program]:
        return self.mechanism.programs()

    def initial(self, random: np.random.Generator) -> Weights:
        tokens, features = self.mechanism.patches, self.mechanism.features
        pooled = features * (tokens if self.pooling == "flatten" else 1)
        layers = [self._initial_layer(random) for _ in range(self.depth)]
        return {
            **_initial_dense("embedding", self.patches.size, features, random),
            "position": random.normal(0, _EMBEDDING_SPREAD, (tokens, features)),
            **{_LAYERS + name: np.stack([own[name] for own in layers]) for name in layers[0]},
            **_initial_dense("head", pooled, self.classes, random),
        }

    def _initial_layer(self, random: np.random.Generator) -> Weights:
        features, weights = self.mechanism.features, self.mechanism.initial(random)
        for name in ("norm1", "norm2"):
            weights |= {f"{name}/scale": np.ones(features), f"{name}/shift": np.zeros(features)}
        for name in ("hidden", "output"):
            weights |= _initial_dense(name, features, features, random)
        return weights

    def scores(self, weights: Weights, x: Array, run: Run) -> Array:
        def layer(x: Array, own: Weights) -> Array:
            x = x + self.mechanism(own, _normed(own, "norm1", x), run)
            return x + _dense(own, "output", gelu(_dense(own, "hidden", _normed(own, "norm2", x))))

        x = _dense(weights, "embedding", self.patches.cut(x))
        if self.pooling == "token":
            # The class token is a blank patch; its position embedding is its trained value.
            x = namespace(x).pad(x, [(0, 0), (1, 0), (0, 0)])
        stacked = {k.removeprefix(_LAYERS): v for k, v in weights.items() if k.startswith(_LAYERS)}
        x = repeated(layer, x + weights["position"], stacked)
        if self.pooling == "flatten":
            return _dense(weights, "head", x.reshape(len(x), -1))
        return _dense(weights, "head", x[:, 0] if self.pooling == "token" else x.mean(axis=1))

    def direction(self, weights: Weights, gradient: Weights, loss: Array) -> Weights:
        return {
            name: slope + self.weight_decay * weights[name] if name.endswith("/matrix") else slope
            for name, slope in gradient.items()
        }


def _initial_dense(name: str, inputs: int, outputs: int, random: np.random.Generator) -> Weights:
    matrix = random.normal(0, inputs**-0.5, (inputs, outputs))
    return {f"{name}/matrix": matrix, f"{name}/bias": np.zeros(outputs)}


def _dense(weights: Weights, name: str, x: Array) -> Array:
    return x @ weights[f"{name}/matrix"] + weights[f"{name}/bias"]


def _normed(weights: Weights, name: str, x: Array) -> Array:
    return standardise(x) * weights[f"{name}/scale"] + weights[f"{name}/shift"]


def _small(attention: str, patches: int, features: int, layout: str, **more: Any) -> dict[str, Any]:
    sizes = {"patches": patches, "features": features, "depth": 1}
    return {"attention": attention, "layout": layout, **sizes, **more}


class VisionTransformerClassifier(Classifier):
    """Patches are embedded, pass through `depth` transformer layers, and are pooled.

    Args:
        attention: "patchwise", "orthogonal", "direct", "compound", or the "classical" baseline.
        patches: How many an image is cut into.
        features: The size of an embedded patch.
        depth: The number of layers.
        layout: Of every quantum layer: "butterfly", "pyramid", "cross" or "diagonal".
        gate: "rbs", or "fbs" to make a compound butterfly apply the compound matrix.
        window: Orthogonal and direct attention look at this many patches, from each one's own
            on. None is all of them.
        pooling: The last layer reads the patches' "mean", all of them ("flatten"), or a class
            "token", which takes one more row and so one more qubit.
        weight_decay: An L2 penalty on the dense layers' matrices, for small data sets.

    The other settings are those of every model; see docs/models.md.
    """

    kind = "transformer"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "ortho-fnn": {"attention": "patchwise", "patches": 1},
        "classical-small": _small("classical", 4, 4, "pyramid"),
        "patchwise-4q": _small("patchwise", 16, 4, "pyramid"),
        "orthogonal-4q": _small("orthogonal", 4, 4, "pyramid"),
        "direct-6q": _small("direct", 4, 4, "cross", window=2),
        "compound-6q": _small("compound", 3, 3, "cross"),
        "compound-6q-diagonal": _small("compound", 3, 3, "diagonal"),
    }

    def __init__(
        self,
        attention: str = "compound",
        *,
        patches: int = 16,
        features: int = 16,
        depth: int = 4,
        layout: str = "butterfly",
        gate: str = "rbs",
        window: int | None = None,
        pooling: str = "mean",
        weight_decay: float = 0.0,
        epochs: int = 100,
        batch_size: int = 32,
        learning_rate: float = 1e-3,
        decay: float = 0.1,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.attention = attention
        self.patches = patches
        self.features = features
        self.depth = depth
        self.layout = layout
        self.gate = gate
        self.window = window
        self.pooling = pooling
        self.weight_decay = weight_decay
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    def _is_image(self, shape: tuple[int, ...]) -> bool:
        return image_shape(shape) is not None

    def _architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        check_choice("attention", self.attention, MECHANISMS)
        check_choice("layout", self.layout, LAYOUTS)
        check_choice("gate", self.gate, ("rbs", "fbs"))
        check_choice("pooling", self.pooling, POOLINGS)
        count = whole_number("patches", self.patches, 1)
        features = whole_number("features", self.features, 2)
        check_limit("patches and features", count + features, MAX_QUBITS)
        tokens = count + (self.pooling == "token")
        if self.pooling == "token" and self.attention == "patchwise":
            raise RbscError("a class token learns nothing where patches never meet; pool the mean")
        window = None if self.window is None else whole_number("window", self.window, 1)
        if window is not None and (
            self.attention not in ("orthogonal", "direct") or window > tokens
        ):
            raise RbscError(f"window is for orthogonal or direct attention, and at most {tokens}")
        mechanism = MECHANISMS[self.attention](tokens, features, self.layout, self.gate, window)
        depth = whole_number("depth", self.depth, 1)
        check_limit("layers", depth, _MAX_DEPTH)
        decay = self.weight_decay
        if not isinstance(decay, Real) or not 0 <= float(decay) < np.inf:
            raise RbscError(f"weight_decay must be a number from 0 up, not {decay!r}")
        patches = patches_of(shape, count)
        return Transformer(patches, mechanism, depth, self.pooling, classes, float(decay))
