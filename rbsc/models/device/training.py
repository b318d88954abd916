"""The device that a model is trained on, and the bill for that."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Arrays, Run, batch_shape, runner
from rbsc.hybrid.measuring import DeviceRun
from rbsc.ir.program import Program
from rbsc.models.core.architecture import RunForKey
from rbsc.models.device.running import RUN_KEYWORDS, SHOTS, compile_each
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.jax.arrays import Array

# The keywords of a run that do not say where it goes.
_NOT_OF_A_PLACE = {"shots", "corrections", "verify"}


class TrainingDevice:
    """Compiles for `fit`, with its `options`. Each step has noise and run folders of its own."""

    def __init__(
        self, programs: Mapping[str, Program], target: Any, options: Mapping[str, Any]
    ) -> None:
        settings = {name: value for name, value in options.items() if name not in RUN_KEYWORDS}
        self._running = {name: value for name, value in options.items() if name in RUN_KEYWORDS}
        self._seed = self._running.pop("seed", None)
        self._folder = self._running.pop("folder", None)
        self._limit = settings.pop("seconds", math.inf)
        self.has_exact_derivatives = settings.pop("derivatives", None) == "exact"
        if isinstance(self._running.get("shots"), Mapping):
            raise RbscError("fit takes one number of shots, for every run of a program")
        self._programs, self._compiled = programs, compile_each(programs, target, settings)
        self._bills: dict[tuple[str, int], float] = {}
        self.seconds = 0.0  # the bill so far

    def __call__(self, key: Array) -> Run:
        seed = int(jax.random.randint(key, (), 0, 2**31 - 1))
        if self._seed is not None:
            seed = int(np.random.default_rng([self._seed, seed]).integers(2**31))
        folder = Path(self._folder, str(seed)) if self._folder else None
        # The epochs are shown instead of each run.
        device = DeviceRun(self._compiled, seed, folder, progress=False, **self._running)

        def within_limit(name: str, inputs: Arrays) -> np.ndarray:
            after = self.seconds + self._bill_of(name, inputs)
            if after > self._limit and not math.isclose(after, self._limit):
                raise RbscError(
                    f"training has used {self.seconds:,.1f} s, and its next run would pass the "
                    f"limit of {self._limit:g} s; a checkpoint keeps the finished epochs"
                )
            before, values = device.seconds, device(name, **inputs)
            self.seconds += device.seconds - before
            return values

        return runner(self._programs, within_limit)

    def announce(self, step: Callable[[RunForKey, int], object], sizes: Counter[int]) -> None:
        """Print the bill for so many steps of each size, from a dry run; or refuse it."""
        bills: list[float] = []

        def priced(times: int, name: str, inputs: Arrays) -> np.ndarray:
            bills.append(times * self._bill_of(name, inputs))
            return execute(self._programs[name], inputs)

        for size, times in sizes.items():
            stand_in = runner(self._programs, partial(priced, times))
            step(partial(_for_any_key, stand_in), size)
        name, total = next(iter(self._compiled.values()))._executables[0].device.name, sum(bills)
        steps = f"{sizes.total():,} step" + "s" * (sizes.total() > 1)
        bill = f"training on {name} takes {total:,.1f} s of device time, in {steps}"
        if total > self._limit:
            cheaper = ["fewer epochs or shots", "larger batches", 'copies="auto"']
            cheaper += ['derivatives="exact"'] * (not self.has_exact_derivatives)
            raise RbscError(
                f"{bill}, over the limit of {self._limit:g} s; try {', '.join(cheaper)}"
            )
        print(bill, file=sys.stderr)

    def _bill_of(self, name: str, inputs: Arrays) -> float:
        from rbsc.runtime.options import RunOptions, place_from

        rows, given = math.prod(batch_shape(self._programs[name], inputs)), self._running
        if (name, rows) not in self._bills:
            on = place_from(**{key: given[key] for key in given.keys() - _NOT_OF_A_PLACE})
            asked = given.get("shots", SHOTS), 0, given.get("corrections"), self._folder
            self._bills[name, rows] = self._compiled[name]._bill(rows, RunOptions(on, *asked))
        return self._bills[name, rows]


def _for_any_key(run: Run, key: Array) -> Run:
    return run
