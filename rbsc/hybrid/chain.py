"""Chains: functions that call programs, by name, between classical steps.

A chain gets a `Run`, and does not know whether that is exact or measures on a device.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from rbsc.ir.program import Program
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.products import Array

Arrays = dict[str, np.ndarray]
# run(name, **inputs) gives the value of the program of that name.
Run = Callable[..., Array]


def runner(
    programs: Mapping[str, Program],
    evaluate: Callable[[str, Arrays], np.ndarray],
    more_axes: tuple[int, ...] = (),
) -> Run:
    """A zero vector cannot be loaded, so its rows never reach `evaluate`; their values are 0."""

    def run(name: str, /, **inputs: Array) -> np.ndarray:
        program = programs[name]
        arrays = {key: np.asarray(value, dtype=float) for key, value in inputs.items()}
        loadable = np.ones(batch_shape(program, arrays), dtype=bool)
        for key, need in program.inputs.items():
            if need.kind == "direction":
                loadable &= arrays[key].any(axis=tuple(range(-len(need.shape), 0)))
        if loadable.all():
            return evaluate(name, arrays)
        values = np.zeros(loadable.shape + program.readout.shape + more_axes)
        if loadable.any():
            values[loadable] = evaluate(name, rows_of(program, arrays, loadable))
        return values

    return run


def exact(programs: Mapping[str, Program]) -> Run:
    return runner(programs, lambda name, inputs: execute(programs[name], inputs))


def silent(programs: Mapping[str, Program]) -> Run:
    def zeros(name: str, inputs: Arrays) -> np.ndarray:
        return np.zeros(batch_shape(programs[name], inputs) + programs[name].readout.shape)

    return runner(programs, zeros)


def batch_shape(program: Program, arrays: Arrays) -> tuple[int, ...]:
    return np.broadcast_shapes(*(_leading(program, name, arrays[name]) for name in arrays))


def rows_of(program: Program, arrays: Arrays, chosen: np.ndarray) -> Arrays:
    """The `chosen` rows of the broadcast batch. What all rows share stays shared."""
    rows = {}
    for name, array in arrays.items():
        leading = _leading(program, name, array)
        core = array.shape[len(leading) :]
        if math.prod(leading) == 1:
            rows[name] = array.reshape(core)
        else:
            rows[name] = np.broadcast_to(array, chosen.shape + core)[chosen]
    return rows


def _leading(program: Program, name: str, array: np.ndarray) -> tuple[int, ...]:
    return array.shape[: array.ndim - len(program.inputs[name].shape)]
