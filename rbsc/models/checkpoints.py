"""Where training stands after an epoch, and its file."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike
from rbsc.models.archive import check_array, opened, write_archive
from rbsc.models.functions import Array


@dataclass
class Standing:
    """`identity` holds what must not change between a checkpoint and its resumption."""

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
        write_archive(path, "checkpoint", header, jax.tree.map(np.asarray, arrays))

    def resume(self, path: PathLike, epochs: int) -> None:
        with opened(path, "checkpoint") as (header, arrays):
            for name, value in self.identity.items():
                if header["identity"].get(name) != value:
                    raise RbscError(
                        f"it comes from a run that differs in {name}; "
                        "name another file to start afresh"
                    )
            history = [{k: float(v) for k, v in epoch.items()} for epoch in header["history"]]
            if len(history) > epochs:
                raise RbscError(f"it is at epoch {len(history)}, beyond the {epochs} asked for")

            def stored(name: str, like: Array) -> np.ndarray:
                return check_array(name, arrays[name], like.shape).astype(like.dtype)

            leaves, tree = jax.tree.flatten(self.optimiser)
            found = [stored(f"optimiser/{number}", leaf) for number, leaf in enumerate(leaves)]
            self.optimiser = jax.tree.unflatten(tree, found)
            self.weights, self.best = stored("weights", self.weights), stored("best", self.best)
            self.seed, self.history = int(header["seed"]), history
