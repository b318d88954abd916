"""How much an error in one call of a program moves the values at the end of a chain."""

import math
from collections.abc import Callable, Mapping
from itertools import count

import numpy as np

from rbsc.hybrid.chain import Arrays, Run, runner
from rbsc.ir.program import Program
from rbsc.measurement.schemes.base import Scheme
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


def sensitivity(
    chain: Callable[[Run], np.ndarray],
    programs: Mapping[str, Program],
    call: int,
    scheme: Scheme,
    error: float,
) -> float:
    """The mean square by which the exact chain moves, over `error`², if one call is off by that."""
    exact, random = calls_in(chain, programs)[1], np.random.default_rng(0)

    def disturbed() -> np.ndarray:
        numbers = count()

        def evaluate(name: str, inputs: Arrays) -> np.ndarray:
            values = execute(programs[name], inputs)
            return _with_error(values, scheme, error, random) if next(numbers) == call else values

        return chain(runner(programs, evaluate))

    repeats = min(math.ceil(_ENOUGH_VALUES / exact.size), _MOST_REPEATS)
    return float(np.mean([(disturbed() - exact) ** 2 for _ in range(repeats)])) / error**2


def _with_error(
    values: np.ndarray, scheme: Scheme, error: float, random: np.random.Generator
) -> np.ndarray:
    """Errors of this RMS size, shaped as the scheme's are."""
    rows = values.reshape(-1, math.prod(scheme.shape))
    noise, size = random.normal(0, error, rows.shape), rows.shape[1]
    if scheme.value_range[0] == 0:
        # A probability's variance grows with it.
        noise *= np.sqrt(rows.clip(0) / (rows.mean() or 1))
    elif scheme.complete and size > 1:
        # The norm is known, so all of the error lies across the vector.
        noise = (noise - rows * (rows * noise).sum(axis=1, keepdims=True)) * (
            size / (size - 1)
        ) ** 0.5
    return (rows + noise).clip(*scheme.value_range).reshape(values.shape)
