"""Where training stands after an epoch, and its file."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.jax.arrays import Array
from rbsc.files.atomic import PathLike
from rbsc.files.documents import reading_archive, write_archive
from rbsc.models.core.storage import stored_array

_FORMAT = ("checkpoint", 1)


@dataclass
class Checkpoint:
    """`identity` holds what must not change on resuming. `best` is the best weights so far."""

    identity: dict[str, Any]
    seed: int
    weights: Array
    optimiser: Any
    best: Array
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
            theirs = header["identity"]
            differing = [name for name, value in self.identity.items() if theirs.get(name) != value]
            if not differing:
                leaves, tree = jax.tree.flatten(self.optimiser)
                found = [stored(f"optimiser/{number}", leaf) for number, leaf in enumerate(leaves)]
                self.optimiser, self.seed = jax.tree.unflatten(tree, found), int(header["seed"])
                self.weights, self.best = stored("weights", self.weights), stored("best", self.best)
                self.history = [{k: float(v) for k, v in e.items()} for e in header["history"]]
        if differing:
            raise RbscError(
                f"{path} comes from a run that differs in {differing[0]}; "
                "name another file to start afresh"
            )
        if (reached := len(self.history)) > epochs:
            raise RbscError(f"{path} is at epoch {reached}, beyond the {epochs} asked for")
