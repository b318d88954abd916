"""How much an error in one call of a program moves the values at the end of a chain."""

import math
from collections.abc import Callable, Mapping
from itertools import count

import numpy as np

from rbsc.hybrid.chain import Arrays, Run, runner
from rbsc.ir.program import Program
from rbsc.simulation.ideal.execute import execute

# The chain is repeated with new errors until it has given so many values, or so often.
_ENOUGH_VALUES, _MOST_REPEATS = 4096, 64


def calls_in(
    chain: Callable[[Run], np.ndarray], programs: Mapping[str, Program]
) -> tuple[list[tuple[str, Arrays]], np.ndarray]:
    """Each call that would reach a device, with its inputs; and the chain's exact values."""
    calls = []

    def evaluate(name: str, inputs: Arrays) -> np.ndarray:
        calls.append((name, {key: array.copy() for key, array in inputs.items()}))
        return execute(programs[name], inputs)

    return calls, chain(runner(programs, evaluate))


def mean_square_change(
    chain: Callable[[Run], np.ndarray],
    programs: Mapping[str, Program],
    exact: np.ndarray,
    call: int,
    stderr: np.ndarray,
    is_unit: bool,
) -> float:
    """Of the chain's `exact` values, if one call alone has errors: `stderr`, a row for each input.

    If that call's values are a vector that `is_unit`, all of the error lies across it.
    """
    random = np.random.default_rng(0)

    def disturbed(values: np.ndarray) -> np.ndarray:
        rows, noise = values.reshape(stderr.shape), random.normal(0, stderr)
        if is_unit and len(rows.T) > 1:
            noise -= rows * (rows * noise).sum(axis=1, keepdims=True)
            noise *= math.sqrt(np.mean(stderr**2) / np.mean(noise**2))
        return (rows + noise).reshape(values.shape)

    def change() -> np.ndarray:
        numbers = count()

        def evaluate(name: str, inputs: Arrays) -> np.ndarray:
            values = execute(programs[name], inputs)
            return disturbed(values) if next(numbers) == call else values

        return chain(runner(programs, evaluate)) - exact

    repeats = min(math.ceil(_ENOUGH_VALUES / exact.size), _MOST_REPEATS)
    return float(np.mean([change() ** 2 for _ in range(repeats)]))
