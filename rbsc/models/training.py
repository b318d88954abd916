"""The training loop: shuffled batches, a stepped learning rate, validation and checkpoints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbsc.data.metrics import mean_auc
from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike, check_writable
from rbsc.limits import whole_number
from rbsc.models.architecture import Architecture, Weights
from rbsc.models.checkpoints import Standing
from rbsc.models.descent import Descent, descent_for

Epoch = dict[str, float]
_VALIDATION_BATCH = 128
# Filling a batch up to this size costs less than compiling a step for another.
_SMALL_BATCH = 32


class Examples(NamedTuple):
    """Prepared samples, a column of zeros and ones for each class, and each sample's weight."""

    x: np.ndarray
    targets: np.ndarray
    importance: np.ndarray


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch_size: int
    learning_rate: float
    decay: float

    def __post_init__(self) -> None:
        whole_number("epochs", self.epochs, 1)
        whole_number("batch_size", self.batch_size, 1)
        for name in ("learning_rate", "decay"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise RbscError(f"{name} must be a number above 0, not {value!r}")

    def rate(self, epoch: int) -> float:
        """It falls by `decay` after a half and after three quarters of the epochs."""
        falls = sum(epoch >= share * self.epochs for share in (0.5, 0.75))
        return self.learning_rate * self.decay**falls


@dataclass(frozen=True)
class Training:
    architecture: Architecture
    schedule: Schedule
    examples: Examples
    validation: Examples | None
    multilabel: bool

    def run(
        self,
        seed: int,
        identity: dict[str, Any],
        checkpoint: PathLike | None,
        on_epoch: Callable[[int, Epoch], None],
    ) -> tuple[Weights, list[Epoch]]:
        """The weights of the epoch with the lowest validation loss, or else of the last."""
        descent = descent_for(self.architecture, self.multilabel)
        flat, state = descent.start(np.random.default_rng(seed))
        now = Standing(identity, seed, flat, state, flat)
        if checkpoint is not None:
            check_writable(checkpoint)
            if Path(checkpoint).exists():
                now.resume(checkpoint, self.schedule.epochs)
        while len(now.history) < self.schedule.epochs:
            epoch = {"loss": self._descend(descent, now)}
            if self.validation is not None:
                epoch |= self._validate(descent, now, self.validation)
            # By loss, since AUC can peak while the threshold between the classes is still wrong.
            loss = epoch.get("validation_loss", 0)
            if all(loss <= earlier.get("validation_loss", 0) for earlier in now.history):
                now.best = now.weights
            now.history.append(epoch)
            if checkpoint is not None:
                now.save(checkpoint)
            on_epoch(len(now.history), epoch)
        best = {name: np.asarray(a, float) for name, a in descent.unflatten(now.best).items()}
        return self.architecture.finished(best), now.history

    def _descend(self, descent: Descent, now: Standing) -> float:
        """One epoch. Its randomness depends on its number alone, so resuming changes nothing."""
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
            # Where nothing is compiled, the filling would only cost shots.
            kept = slice(None) if self.architecture.is_traceable else share > 0
            batch = (x[rows[kept]], targets[rows[kept]], share[kept])
            now.weights, now.optimiser, loss = descent.step(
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

    def _validate(self, descent: Descent, now: Standing, held: Examples) -> Epoch:
        count = len(held.x)
        order = np.resize(np.arange(count), (-(-count // _VALIDATION_BATCH), _VALIDATION_BATCH))
        batches = [descent.assess(now.weights, held.x[rows], held.targets[rows]) for rows in order]
        scores, losses = (
            np.concatenate(a, dtype=float)[:count] for a in zip(*batches, strict=True)
        )
        auc = mean_auc(held.targets, self.architecture.probabilities(scores, self.multilabel))
        loss = {"validation_loss": float(np.mean(losses * held.importance))}
        return loss if math.isnan(auc) else {**loss, "validation_auc": auc}
