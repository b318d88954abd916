"""The vision transformer: from patches of an image to its class."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Run
from rbsc.ir.program import Program
from rbsc.limits import MAX_QUBITS, check_limit, whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture, Weights, gelu, repeated, standardise
from rbsc.models.core.preparation import Preparation, fit_preparation
from rbsc.models.layers import LayerGate, Layout
from rbsc.models.transformer.attention import MECHANISMS, Mechanism
from rbsc.simulation.ideal.jax.arrays import Array, namespace

# A shorter row whose length is a square, such as 4 or 16, is more likely from a table.
_SMALLEST_GUESSED_SIDE = 8
Pooling = Literal["mean", "flatten", "token"]
# Far beyond the paper's 4: a larger depth is a typo, and would exhaust the memory.
_MAX_DEPTH = 256
# Position embeddings start small beside the patches, as is usual in vision transformers.
_EMBEDDING_SPREAD = 0.02
# A prior on the weights counts the same beside the sum of the losses, however many there are.
_PENALTY, _MOST_DECAY = 100, 0.1
# Weights with this prefix have a first axis for the layers.
_LAYERS = "layers/"


@dataclass(frozen=True)
class Patches:
    """A grid of `down` × `across` patches. Zeros pad an image that the grid does not divide."""

    image: tuple[int, int, int]
    down: int
    across: int

    @property
    def count(self) -> int:
        return self.down * self.across

    @property
    def size(self) -> int:
        """The numbers in one patch."""
        return math.prod(self._sides) * self.image[2]

    @property
    def _sides(self) -> tuple[int, int]:
        return math.ceil(self.image[0] / self.down), math.ceil(self.image[1] / self.across)

    def cut(self, rows: Array) -> Array:
        """For each row, its patches in reading order."""
        height, width = self._sides
        margins = (height * self.down - self.image[0], width * self.across - self.image[1])
        images = rows.reshape(len(rows), *self.image)
        padded = namespace(rows).pad(images, [(0, 0), (0, margins[0]), (0, margins[1]), (0, 0)])
        grid = padded.reshape(len(rows), self.down, height, self.across, width * self.image[2])
        return grid.swapaxes(2, 3).reshape(len(rows), self.count, self.size)


def image_shape(shape: tuple[int, ...]) -> tuple[int, int, int] | None:
    """Height, width and channels. A flat row is an image if it is as long as a square one."""
    match shape:
        case (height, width):
            return height, width, 1
        case (height, width, channels) if channels <= 4:
            return height, width, channels
        case (length,):
            for channels in (1, 3):
                side = math.isqrt(length // channels)
                if side >= _SMALLEST_GUESSED_SIDE and side * side * channels == length:
                    return side, side, channels
            return None
    raise RbscError(
        f"an image has a height, a width and up to 4 channels, in that order, not shape {shape}"
    )


def patches_of(shape: tuple[int, ...], count: int) -> Patches:
    """The squarest grid of `count` patches. A row of a table is cut into equal runs."""
    image = image_shape(shape)
    if image is None:
        return Patches((shape[0], 1, 1), count, 1)
    across = max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
    return Patches(image, count // across, across)


@dataclass(frozen=True)
class Transformer(Architecture):
    patches: Patches
    mechanism: Mechanism
    depth: int
    pooling: Pooling
    classes: int
    weight_decay: float
    penalised: tuple[str, ...] = ("/matrix",)  # how the names of those weights end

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
            name: slope + self.weight_decay * weights[name]
            if name.endswith(self.penalised)
            else slope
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
    """A preset of one layer, as in the paper's hardware experiments."""
    sizes = {"patches": patches, "features": features, "depth": 1}
    return {"attention": attention, "layout": layout, **sizes, **more}


@dataclass(eq=False, repr=False)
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
        regularize: Whether a `weight_decay` of 0 stands for one that suits the number of samples.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> sizes = {"patches": 2, "features": 2, "depth": 1}
        >>> model = rbsc.models.VisionTransformerClassifier(**sizes, epochs=1)
        >>> images = np.arange(32).reshape(2, 4, 4)
        >>> model.fit(images, ["dark", "bright"]).programs_["compound"].qubits
        4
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

    attention: Literal["patchwise", "orthogonal", "direct", "compound", "classical"] = "compound"
    _: KW_ONLY
    patches: int = 16
    features: int = 16
    depth: int = 4
    layout: Layout = "butterfly"
    gate: LayerGate = "rbs"
    window: int | None = None
    pooling: Pooling = "mean"
    weight_decay: float = 0.0
    regularize: bool = True
    epochs: int = 100
    learning_rate: float = 1e-3

    def _fit_preparation(self, rows: np.ndarray, shape: tuple[int, ...]) -> Preparation:
        return fit_preparation(rows, self.scaling, None, is_image=image_shape(shape) is not None)

    def _trainee(self, samples: int) -> Architecture:
        if not isinstance(wanted := self._settings.get("regularize", False), bool | np.bool_):
            raise RbscError(f"regularize is true or false, not {wanted!r}")
        if self.weight_decay or not wanted or not isinstance(self._structure, Transformer):
            return self._structure
        # Rounded, so that the folds of one data set share a compiled step.
        decay = float(f"{min(_PENALTY / samples, _MOST_DECAY):.2g}")
        # Unlike an orthogonal matrix, the baseline's V and W can grow.
        unbounded = ("/v", "/w") if self.attention == "classical" else ()
        return replace(self._structure, weight_decay=decay, penalised=("/matrix", *unbounded))

    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """The transformer, whose programs are those of its attention.

        Args:
            shape, classes: As for `Classifier.architecture`.

        Example:
            >>> list(rbsc.models.create("transformer").architecture((8,), 3).programs)
            ['compound']
        """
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
        decay = checks.not_negative("weight_decay", self.weight_decay)
        return Transformer(patches_of(shape, count), mechanism, depth, self.pooling, classes, decay)
