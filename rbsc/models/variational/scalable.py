"""The scalable quantum neural network (Wu, Tao and Li)."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from rbsc.errors import RbscError, check_choice
from rbsc.models.core import checks
from rbsc.models.core.architecture import Run
from rbsc.models.core.checks import LISTS
from rbsc.models.core.preparation import Features
from rbsc.models.device.compiled import CompiledModel
from rbsc.models.device.running import compile_each, device_runner, seeds_from
from rbsc.models.variational.classifier import CompiledVariational, VariationalClassifier
from rbsc.models.variational.extractors import BLOCKS, Block, Extractors, Parts, partition
from rbsc.models.variational.one_versus_all import OneVersusAll

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled


@dataclass(eq=False, repr=False)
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

    The other settings, and the attributes after `fit`, are those of `Classifier`. A wrong setting
    raises an `RbscError` in `fit`.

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

    def _compiled_type(self, target: Any) -> type[CompiledModel]:
        return CompiledApart if isinstance(target, list | tuple) else CompiledVariational

    def _circuits(self, heads: int, shape: tuple[int, ...]) -> OneVersusAll:
        parts = partition(self.parts, self.overlap, shape)
        blocks = _blocks("blocks", self.blocks), _blocks("predictor_blocks", self.predictor_blocks)
        return Extractors(heads, parts, *blocks, is_scaled=self.scaling != "none")


def _blocks(setting: str, given: Any) -> tuple[str, ...]:
    blocks = tuple(given) if isinstance(given, LISTS) else (given,)
    for block in blocks:
        check_choice("block", block, BLOCKS)
    if set(blocks) <= {"xx"}:
        raise RbscError(f"{setting} needs a yy or zz block: xx alone cannot see Rx-encoded data")
    return tuple(map(str, blocks))


class CompiledApart(CompiledVariational):
    """A scalable network with a device for each extractor, and a last one for the predictor.

    The extractors run side by side. `sampler` and `backend` may be lists, with an entry for each
    device.

    Example:
        >>> model = rbsc.models.ScalableQNNClassifier(parts=2, blocks="zz", epochs=1)
        >>> list(model.fit(np.eye(2), [0, 1]).compile(["lima"] * 3, effort=0.1).programs)
        ['part0', 'part1', 'predictor']
    """

    model: ScalableQNNClassifier

    def _compile(self, target: Any, settings: Mapping[str, Any]) -> dict[str, "Compiled"]:
        self.model._structure = replace(self.model._structure, are_apart=True)
        programs = self.model.programs_
        compiled: dict[str, Compiled] = {}
        for name, device in _for_each(list(programs), "devices", target).items():
            try:
                compiled |= compile_each({name: programs[name]}, device, settings)
            except RbscError as error:
                raise RbscError(f"{name}: {error}") from None
        return compiled

    def _probabilities(self, X: ArrayLike, **options: Any) -> np.ndarray:
        model, structure = self.model, self.model._structure
        x = model._preparation(checks.samples(model, X))
        # Progress bars would draw over each other.
        run = self._runner(self.programs, **{"progress": False} | options)
        with ThreadPoolExecutor(len(structure.parts)) as pool:
            outputs = structure.outputs(model.weights_, x, run, pool.map)
        return structure.probabilities(structure.scores_of(outputs), model.multilabel_)

    def _runner(self, programs: dict[str, "Compiled"], **options: Any) -> Run:
        """Each device has a seed of its own, so that the result is the same whichever is first."""
        listed = {
            key: _for_each(list(programs), f"{key}s", options[key])
            for key in ("sampler", "backend")
            if isinstance(options.get(key), list | tuple)
        }
        runs = {}
        for name, seed in zip(programs, seeds_from(options["seed"]), strict=False):
            own = options | {key: entries[name] for key, entries in listed.items()}
            own |= {"seed": seed, "folder": own.get("folder") and Path(own["folder"], name)}
            runs[name] = device_runner({name: programs[name]}, **own)
        return lambda name, /, **inputs: runs[name](name, **inputs)


def _for_each(names: list[str], what: str, entries: Sequence[Any]) -> dict[str, Any]:
    if len(entries) != len(names):
        raise RbscError(
            f"this network needs {len(names)} {what}, for {', '.join(names)}, not {len(entries)}"
        )
    return dict(zip(names, entries, strict=True))
