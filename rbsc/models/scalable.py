"""The scalable quantum neural network (Wu, Tao and Li)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.models.extractors import BLOCKS, Extractors
from rbsc.models.one_versus_all import OneVersusAll
from rbsc.models.options import check_compile_settings
from rbsc.models.partitions import Parts, partition
from rbsc.models.several_devices import CompiledApart
from rbsc.models.variational import CompiledVariational, VariationalClassifier


class ScalableQNNClassifier(VariationalClassifier):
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

    The other settings are those of every model; see docs/models.md.
    """

    kind = "scalable"
    _structure: Extractors

    def __init__(
        self,
        parts: Any = 4,
        *,
        overlap: int = 0,
        blocks: str | Sequence[str] = BLOCKS,
        predictor_blocks: str | Sequence[str] = ("zz",),
        features: Any = 16,
        epochs: int = 60,
        batch_size: int = 32,
        learning_rate: float = 0.05,
        decay: float = 0.3,
        scaling: str = "auto",
        class_weight: Any = None,
        random_state: Any = None,
    ) -> None:
        self.parts = parts
        self.overlap = overlap
        self.blocks = blocks
        self.predictor_blocks = predictor_blocks
        self.features = features
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay = decay
        self.scaling = scaling
        self.class_weight = class_weight
        self.random_state = random_state

    @property
    def parts_(self) -> Parts:
        """The reduced features that each extractor sees, numbered row by row."""
        check_is_fitted(self)
        return self._structure.parts

    def compile(self, target: Any, **settings: Any) -> CompiledVariational:
        """For one device, on which the circuits run in turn; or for a list of devices.

        A list has one for each extractor, which then run side by side, and one for the predictor.
        """
        if isinstance(target, list | tuple):
            check_compile_settings(settings)
            return CompiledApart(self, target, **settings)
        return super().compile(target, **settings)

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        parts = partition(self.parts, self.overlap, shape)
        blocks = _blocks("blocks", self.blocks), _blocks("predictor_blocks", self.predictor_blocks)
        return Extractors(heads, parts, *blocks, is_scaled=self.scaling != "none")


def _blocks(setting: str, given: Any) -> tuple[str, ...]:
    blocks = tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,)
    for block in blocks:
        check_choice("block", block, BLOCKS)
    if set(blocks) <= {"xx"}:
        raise RbscError(f"{setting} needs a yy or zz block: xx alone cannot see Rx-encoded data")
    return tuple(map(str, blocks))
