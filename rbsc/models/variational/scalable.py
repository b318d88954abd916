"""The scalable quantum neural network (Wu, Tao and Li)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.hybrid.chain import Run
from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.core import checks
from rbsc.models.core.architecture import Weights
from rbsc.models.core.preparation import Features
from rbsc.models.model import Fraction
from rbsc.models.variational.base import OneVersusAll, Variational
from rbsc.simulation.ideal.jax.arrays import Array, namespace

Parts = tuple[tuple[int, ...], ...]
Block = Literal["xx", "yy", "zz"]
BLOCKS: tuple[Block, ...] = get_args(Block)
PREDICTOR = "predictor"


def partition(parts: Any, overlap: Any, shape: tuple[int, ...]) -> Parts:
    """`parts` is how many, the size of each, or the features of each, numbered row by row."""
    overlap, count = whole_number("overlap", overlap), math.prod(shape)
    if not isinstance(parts, checks.LISTS):
        return _tiles(min(whole_number("parts", parts, 1), count), overlap, shape)
    if overlap or not len(parts):
        raise RbscError("parts that are listed must be at least one, and take no overlap")
    if not all(isinstance(part, checks.LISTS) for part in parts):
        ends = np.cumsum([whole_number("the size of a part", size, 1) for size in parts])
        if ends[-1] != count:
            raise RbscError(f"the sizes of the parts add up to {ends[-1]}, not to {count} features")
        parts = np.split(np.arange(count), ends[:-1])
    listed = tuple(tuple(whole_number("a feature", n) for n in part) for part in parts)
    if not all(part and max(part) < count for part in listed):
        raise RbscError(f"each part must list some of the features 0 to {count - 1}")
    return listed


def _tiles(count: int, overlap: int, shape: tuple[int, ...]) -> Parts:
    """Runs of a row, or the squarest grid of tiles of an image, each grown by `overlap`."""
    features = np.arange(math.prod(shape)).reshape(-1, shape[-1])
    height, width = features.shape
    grids = [(n, count // n) for n in range(1, height + 1) if not count % n and count // n <= width]
    if not grids:
        raise RbscError(f"an image of {height}×{width} features has no grid of {count} parts")
    down, across = min(grids, key=lambda grid: height / grid[0] + width / grid[1])
    tiles = product(_spans(height, down, overlap), _spans(width, across, overlap))
    return tuple(tuple(features[tile].ravel().tolist()) for tile in tiles)


def _spans(size: int, count: int, overlap: int) -> list[slice]:
    pieces = np.array_split(np.arange(size), count)
    return [slice(max(piece[0] - overlap, 0), piece[-1] + 1 + overlap) for piece in pieces]


def basic_model(inputs: int, blocks: tuple[str, ...]) -> Program:
    """Rx encodes `x`; in each block, one kind of Ising gate joins every input to the readout.

    The readout starts across the first block's axis and is measured across the last one's, since
    a block along either would leave it alone.
    """
    start = "x" if blocks[0] == "zz" else "z"
    measured = next(axis for axis in "yxz" if axis not in (start, blocks[-1][0]))
    builder = Builder(inputs + 1).encode("x", range(inputs))
    if start == "x":
        builder.h(inputs)
    for entry, (block, qubit) in enumerate(product(blocks, range(inputs))):
        builder.gate(f"r{block}", qubit, inputs, angle=f"w[{entry}]")
    return builder.read_expectation(measured, [inputs])


@dataclass(frozen=True)
class Extractors(OneVersusAll):
    """An extractor for each part, and a predictor of their outputs if there are several.

    Unless `are_apart`, extractors of one size are one program, and run as one batch.
    """

    shifts_angles = True
    parts: Parts
    blocks: tuple[str, ...]
    predictor_blocks: tuple[str, ...]
    is_scaled: bool
    are_apart: bool = False

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The parts that each extractor's program serves."""
        groups = defaultdict(list)
        for number, part in enumerate(self.parts):
            groups[f"part{number}" if self.are_apart else f"extractor{len(part)}"].append(number)
        return dict(groups)

    def define_programs(self) -> dict[str, Program]:
        programs = {
            name: basic_model(len(self.parts[numbers[0]]), self.blocks)
            for name, numbers in self.groups.items()
        }
        if len(self.parts) > 1:
            programs[PREDICTOR] = basic_model(len(self.parts), self.predictor_blocks)
        return programs

    def initial(self, random: np.random.Generator) -> Weights:
        """An output is a product over the qubits, which large angles would make vanish."""
        counts = {f"part{n}": len(part) * len(self.blocks) for n, part in enumerate(self.parts)}
        if len(self.parts) > 1:
            counts[PREDICTOR] = len(self.parts) * len(self.predictor_blocks)
        return {name: random.normal(0, n**-0.5, (self.heads, n)) for name, n in counts.items()}

    def _apart(self) -> "Extractors":
        return replace(self, are_apart=True)

    def outputs(self, weights: Weights, x: Array, run: Run) -> Array:
        angles = math.pi / 2 * (1 + namespace(x).tanh(x / 2)) if self.is_scaled else x

        def extracted(name: str) -> Array:
            numbers = self.groups[name]
            rows = [weights[f"part{number}"] for number in numbers]
            segments = angles[:, np.array([self.parts[number] for number in numbers])]
            stacked = namespace(rows[0]).stack(rows)[:, :, None]
            return run(name, x=segments.swapaxes(0, 1)[:, None], w=stacked)[..., 0]

        # On several devices, the extractors run side by side.
        found = list(getattr(run, "map", map)(extracted, self.groups))
        if len(self.parts) == 1:
            return found[0][0]
        xp = namespace(found[0])
        order = np.argsort(np.concatenate(list(self.groups.values())))
        features = xp.moveaxis(xp.concatenate(found)[order], 0, -1)
        encoded = math.pi / 2 * (1 + features)
        return run(PREDICTOR, x=encoded, w=weights[PREDICTOR][:, None])[..., 0]


@dataclass(eq=False, repr=False)
class ScalableQNNClassifier(Variational, Classifier):
    """Small circuits each turn a part of a sample into one number, and a last circuit joins those.

    A scaled feature z is encoded as the angle π(1 + tanh(z/2))/2. With scaling="none", features
    are the angles themselves.

    Args:
        parts: How many extractors there are, on even tiles of an image or runs of a row; or the
            size of each; or the features of each. 1 is a single circuit, with no predictor.
        overlap: How many features each even part reaches into its neighbours.
        blocks: The extractors' blocks of Ising gates, each "xx", "yy" or "zz".
        predictor_blocks: The same for the predictor.
        features: The most to keep, or an image's height and width. None keeps all.
        epochs, batch_size, learning_rate, decay, scaling, class_weight, random_state,
        validation_fraction: As for `Classifier`, which also lists the attributes after `fit`.

    Raises:
        RbscError: In `fit`, if a setting is wrong.

    Example:
        >>> model = rbsc.models.ScalableQNNClassifier(parts=2, blocks="zz", epochs=1)
        >>> list(model.fit(np.eye(2), [0, 1]).programs_)
        ['extractor1', 'predictor']
    """

    kind = "scalable"
    _structure: Extractors = field(init=False)

    parts: int | Sequence[int] | Sequence[Sequence[int]] = 4
    _: KW_ONLY
    overlap: int = 0
    blocks: Block | Sequence[Block] = BLOCKS
    predictor_blocks: Block | Sequence[Block] = ("zz",)
    features: Features = 16
    epochs: int = 60
    validation_fraction: Fraction = 0.0
    decay: float = 0.3

    @property
    def parts_(self) -> Parts:
        """The reduced features that each extractor sees, numbered row by row.

        Raises:
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.ScalableQNNClassifier(parts=2, blocks="zz", epochs=1)
            >>> model.fit(np.eye(2), [0, 1]).parts_
            ((0,), (1,))
        """
        check_is_fitted(self)
        return self._structure.parts

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        parts = partition(self.parts, self.overlap, shape)
        blocks = _blocks("blocks", self.blocks), _blocks("predictor_blocks", self.predictor_blocks)
        return Extractors(heads, parts, *blocks, is_scaled=self.scaling != "none")


def _blocks(setting: str, given: Any) -> tuple[str, ...]:
    blocks = tuple(given) if isinstance(given, checks.LISTS) else (given,)
    for block in blocks:
        check_choice("block", block, BLOCKS)
    if set(blocks) <= {"xx"}:
        raise RbscError(f"{setting} needs a yy or zz block: xx alone cannot see Rx-encoded data")
    return tuple(map(str, blocks))
