"""The epochs of training, with their validation and checkpoints."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike, check_writable, remove_drafts
from rbsc.files.display import reporting
from rbsc.files.documents import reading_archive, write_archive
from rbsc.limits import positive_number, whole_number
from rbsc.models.core.architecture import RunForKey, Weights
from rbsc.models.core.checks import not_negative
from rbsc.models.core.storage import EARLIER_SETTINGS, stored_array
from rbsc.models.training.descent import Descent
from rbsc.simulation.ideal.jax.arrays import Array

_FORMAT = ("checkpoint", 2)
Epoch = dict[str, float]
# Called with the number of an epoch that has ended, and its figures.
OnEpoch = Callable[[int, Epoch], object]
# Validation needs no gradient, so its batches can be larger.
_VALIDATION_BATCH = 128
# Filling a batch up to this size costs less than compiling a step for another.
_SMALL_BATCH = 32
# This share is held out by default, of so many samples or more, unless each weight has so many.
_HELD_OUT, _FEWEST_TO_SPLIT, _SAMPLES_PER_WEIGHT = 0.1, 100, 4


class OtherRun(RbscError):
    """A checkpoint that was made with other settings or data."""


@dataclass
class Checkpoint:
    """Where training stands after an epoch. `identity` is what must not change on resuming."""

    identity: dict[str, Any]
    seed: int
    weights: Array
    optimiser: Any
    best: Array  # the weights of the best epoch so far
    history: list[dict[str, float]] = field(default_factory=list)

    def save(self, path: PathLike) -> None:
        leaves = jax.tree.leaves(self.optimiser)
        arrays = {"weights": self.weights, "best": self.best}
        arrays |= {f"optimiser/{number}": leaf for number, leaf in enumerate(leaves)}
        header = {"identity": self.identity, "seed": self.seed, "history": self.history}
        write_archive(path, *_FORMAT, header, arrays)

    def resume(self, path: PathLike, epochs: int) -> None:
        """Take over the file's state, if it comes from the same run."""

        def stored(name: str, like: Array) -> np.ndarray:
            return stored_array(name, arrays[name], like.shape).astype(like.dtype)

        with reading_archive(path, *_FORMAT) as (header, arrays):
            theirs = EARLIER_SETTINGS | header["identity"]
            differing = [name for name, value in self.identity.items() if theirs.get(name) != value]
            if not differing:
                leaves, tree = jax.tree.flatten(self.optimiser)
                found = [stored(f"optimiser/{number}", leaf) for number, leaf in enumerate(leaves)]
                self.optimiser, self.seed = jax.tree.unflatten(tree, found), int(header["seed"])
                self.weights, self.best = stored("weights", self.weights), stored("best", self.best)
                self.history = [{k: float(v) for k, v in e.items()} for e in header["history"]]
        if differing:
            raise OtherRun(
                f"{path} comes from a run that differs in {differing[0]}; "
                "name another file to start afresh"
            )
        if (reached := len(self.history)) > epochs:
            raise RbscError(f"{path} is at epoch {reached}, beyond the {epochs} asked for")


def stored_identity(path: PathLike | None) -> dict[str, Any]:
    """That of the checkpoint at `path`, if there is one."""
    if path is None or not Path(path).is_file():
        return {}
    with reading_archive(path, *_FORMAT) as (header, _):
        return EARLIER_SETTINGS | header["identity"]


class Examples(NamedTuple):
    """Prepared samples, what their scores are compared with, and each sample's weight."""

    x: np.ndarray
    targets: np.ndarray
    importance: np.ndarray

    def at(self, rows: np.ndarray) -> "Examples":
        return Examples(*(array[rows] for array in self))


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch_size: int
    learning_rate: float
    decay: float

    def __post_init__(self) -> None:
        whole_number("epochs", self.epochs, 1)
        whole_number("batch_size", self.batch_size, 1)
        positive_number("learning_rate", self.learning_rate)
        positive_number("decay", self.decay)

    def rate(self, epoch: int) -> float:
        """It falls by `decay` after a half and after three quarters of the epochs."""
        falls = sum(epoch >= share * self.epochs for share in (0.5, 0.75))
        return self.learning_rate * self.decay**falls


@dataclass(frozen=True)
class Training:
    descent: Descent
    schedule: Schedule
    examples: Examples
    validation: Examples | None
    # An epoch is kept if its validation loss is within this share of the lowest so far.
    tolerance: float = 0.0

    def holding_out(self, fraction: float | str) -> "Training":
        """With a share of each class set aside, unless there are validation examples already."""
        count, targets = len(self.examples.x), self.examples.targets
        if isinstance(fraction, str) and fraction == "auto":
            weights = self.descent.start(np.random.default_rng(0))[0].size
            can_overfit = count >= _FEWEST_TO_SPLIT and weights * _SAMPLES_PER_WEIGHT > count
            fraction = _HELD_OUT if can_overfit else 0
        share = not_negative("validation_fraction", fraction, below=1)
        if self.validation is not None:
            return self
        # The same samples every time, so that a checkpoint resumes whatever its seed was.
        shuffled = np.random.default_rng(0).permutation(count)
        by_class = shuffled[np.lexsort(targets[shuffled].T)]
        is_held = np.diff(np.floor(share * np.arange(count + 1))) > 0
        # Every class keeps a sample to learn from.
        is_held[targets[by_class].argmax(axis=0)] = False
        if not is_held.any():
            return self
        kept, held = (self.examples.at(np.sort(by_class[rows])) for rows in (~is_held, is_held))
        # So few samples cannot tell close losses apart, and a later epoch has learnt more.
        return replace(self, examples=kept, validation=held, tolerance=0.5 / len(held.x) ** 0.5)

    def run(
        self, seed: int, identity: dict[str, Any], path: PathLike | None, progress: bool | OnEpoch
    ) -> tuple[Weights, list[Epoch]]:
        """The weights of the epoch with the lowest validation loss, or else of the last.

        A checkpoint is kept at `path`, and resumed if it has the same `identity`.
        """
        descent, epochs = self.descent, self.schedule.epochs
        flat, state = descent.start(np.random.default_rng(seed))
        now = Checkpoint(identity, seed, flat, state, flat)
        if path is not None:
            check_writable(path)
            remove_drafts(path)
            if Path(path).exists():
                now.resume(path, epochs)
        if descent.device and len(now.history) < epochs:
            steps = Counter(self._batch_sizes() * (epochs - len(now.history)))
            descent.device.announce(partial(self._dry_step, now), steps)
        with reporting(bool(progress) and not callable(progress), "epoch", epochs) as show:
            for number in range(len(now.history) + 1, epochs + 1):
                epoch = self._epoch(now)
                if path is not None:
                    now.save(path)
                show(number, ", ".join(f"{k.replace('_', ' ')} {v:.4f}" for k, v in epoch.items()))
                if callable(progress):
                    progress(number, epoch)
        best = {name: np.asarray(a, float) for name, a in descent.unflatten(now.best).items()}
        return descent.architecture._finished(best), now.history

    def _batch_sizes(self) -> list[int]:
        count, size = len(self.examples.x), self.schedule.batch_size
        return [min(size, count - start) for start in range(0, count, size)]

    def _dry_step(self, now: Checkpoint, stand_in: RunForKey, size: int) -> None:
        """On the samples that are least likely to be blank, since those would run no circuit."""
        filled = np.count_nonzero(self.examples.x, axis=1)
        batch = self.examples.at(np.argsort(-filled, kind="stable")[:size])
        self.descent.step(now.weights, now.optimiser, batch, np.float32(0), 0, stand_in)

    def _epoch(self, now: Checkpoint) -> Epoch:
        device = self.descent.device
        before = device.seconds if device else 0
        epoch = {"loss": self._descend(now)}
        if device:
            epoch["seconds"] = device.seconds - before
        if self.validation is not None:
            epoch |= self._validate(now, self.validation)
        # By loss, since AUC can peak while the threshold between the classes is still wrong.
        loss = epoch.get("validation_loss", 0)
        lowest = min((earlier.get("validation_loss", 0) for earlier in now.history), default=loss)
        if not now.history or loss <= lowest + self.tolerance * abs(lowest):
            now.best = now.weights
        now.history.append(epoch)
        return epoch

    def _descend(self, now: Checkpoint) -> float:
        """An epoch's mean loss. Its randomness follows from its number, so it resumes exactly."""
        x, targets, importance = self.examples
        random = np.random.default_rng([now.seed, len(now.history)])
        rate = np.float32(self.schedule.rate(len(now.history)))
        size = min(self.schedule.batch_size, max(len(x), _SMALL_BATCH))
        # The last batch is filled with samples that count for nothing: one shape, one compilation.
        order = np.resize(random.permutation(len(x)), (-(-len(x) // size), size))
        is_real = np.arange(order.size).reshape(order.shape) < len(x)
        shares = (importance[order] * is_real / min(size, len(x))).astype(np.float32)
        seeds = random.integers(2**31, size=len(order), dtype=np.int32)
        losses = []
        for rows, share, seed in zip(order, shares, seeds, strict=True):
            # On a device, the filling would only cost shots.
            kept = share > 0 if self.descent.device else slice(None)
            batch = (x[rows[kept]], targets[rows[kept]], share[kept])
            now.weights, now.optimiser, loss = self.descent.step(
                now.weights, now.optimiser, batch, rate, seed
            )
            losses.append(loss)
        mean = math.fsum(map(float, losses)) * min(size, len(x)) / len(x)
        if not (math.isfinite(mean) and np.isfinite(now.weights).all()):
            raise RbscError(
                f"training diverged in epoch {len(now.history) + 1}; "
                "lower learning_rate, or scale the data"
            )
        return mean

    def _validate(self, now: Checkpoint, held: Examples) -> Epoch:
        descent, count = self.descent, len(held.x)
        order = np.resize(np.arange(count), (-(-count // _VALIDATION_BATCH), _VALIDATION_BATCH))
        batches = [descent.assess(now.weights, held.x[rows], held.targets[rows]) for rows in order]
        scores, losses = (
            np.concatenate(a, dtype=float)[:count] for a in zip(*batches, strict=True)
        )
        predictions = descent.criterion.predictions(descent.architecture, scores)
        loss = {"validation_loss": float(np.mean(losses * held.importance))}
        return loss | descent.criterion.figures(predictions, held.targets)
