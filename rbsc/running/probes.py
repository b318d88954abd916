"""Calibration inputs: random data, unrelated to the user's, through the user's own weights."""

import math

import numpy as np

from rbsc.executor.inputs import Arrays, Batch, random_inputs
from rbsc.executor.run import execute
from rbsc.ir.inputs import Input
from rbsc.ir.ops import Encode
from rbsc.ir.program import Program

# Enough to find inputs with large values, and few enough to execute in no time.
_CANDIDATES_PER_PROBE = 8


def can_calibrate(program: Program, corrections: frozenset[str]) -> bool:
    """Whether calibration is wanted, and the program has inputs to vary for it."""
    return "calibration" in corrections and bool(_inputs_to_vary(program))


def _inputs_to_vary(program: Program) -> dict[str, Input]:
    """The data, or else the weights. With neither, any known value would be the user's answer."""
    varied = {name: need for name, need in program.inputs.items() if math.prod(need.shape) > 1}
    data = {name: need for name, need in varied.items() if need.kind == "direction"}
    data |= {
        op.name: varied[op.name]
        for op in program.ops
        if isinstance(op, Encode) and op.name in varied
    }
    if data:
        return data
    angles = [need for need in program.inputs.values() if need.kind in ("angles", "indexed")]
    return dict(program.inputs) if varied or angles else {}


def choose_probes(program: Program, batch: Batch, count: int, seed: int) -> Arrays:
    """Of some random candidates, those with the largest values: they show a gain most clearly."""
    if not count:
        return {}
    random, candidates = np.random.default_rng(seed), count * _CANDIDATES_PER_PROBE
    varied = random_inputs(_inputs_to_vary(program), candidates, random)
    samples = [batch.rows(row, row + 1) for row in random.integers(batch.size, size=candidates)]
    borrowed = {
        name: array if len(array) == 1 else np.concatenate([sample[name] for sample in samples])
        for name, array in batch.arrays.items()
        if name not in varied
    }
    inputs = borrowed | varied
    sizes = np.linalg.norm(execute(program, inputs).reshape(candidates, -1), axis=1)
    # Half stay as they come, so that small values are calibrated too.
    plain = count // 2 if math.prod(program.readout.shape) == 1 else 0
    largest = plain + np.argsort(-sizes[plain:].round(9), kind="stable")[: count - plain]
    chosen = [*range(plain), *largest]
    return {name: array if len(array) == 1 else array[chosen] for name, array in inputs.items()}
