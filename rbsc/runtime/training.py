"""The inputs of training circuits, for regression-based mitigation.

They are random data, unrelated to the user's, that runs through the user's own weights.
"""

import math

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.ir.inputs import Input
from rbsc.ir.ops import Encode, Load
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Arrays, Batch

# Enough to find inputs with large values, and few enough to execute in no time.
_CANDIDATES_EACH = 8
# A product of several Paulis is rarely large, and small values leave its gain uncertain. So where
# executing is quick, there are this many times more candidates.
_MORE_FOR_PRODUCTS, _QUICK_QUBITS = 16, 8
# More values are about as large for one input as for another.
_MOST_VALUES_TO_CHOOSE_BY = 2**16
# As much as a value of 0.3 tells, so that no input is spent on values that are always small.
_KNOWN_BEFORE = 0.1


def can_train(program: Program, corrections: frozenset[str]) -> bool:
    """Whether regression is wanted, and the program has inputs to vary for it."""
    return "regression" in corrections and bool(inputs_to_vary(program))


def inputs_to_vary(program: Program) -> dict[str, Input]:
    """The data, or else the weights. With neither, training would rerun the user's input."""
    varied = {name: need for name, need in program.inputs.items() if math.prod(need.shape) > 1}
    data = {name: need for name, need in varied.items() if need.kind == "direction"}
    data |= {
        op.name: varied[op.name]
        for op in program.ops
        if isinstance(op, Encode | Load) and op.name in varied
    }
    if data:
        return data
    angles = [need for need in program.inputs.values() if need.kind in ("angles", "indexed")]
    return dict(program.inputs) if varied or angles else {}


def training_inputs(executable: Executable, batch: Batch, count: int, seed: int) -> Arrays:
    """Of some random candidates, those with the largest values: they show a gain most clearly."""
    if not count:
        return {}
    program = executable.program
    random, values = np.random.default_rng(seed), math.prod(program.readout.shape)
    candidates = count * (_CANDIDATES_EACH if values <= _MOST_VALUES_TO_CHOOSE_BY else 1)
    if isinstance(program.readout, Expectation) and len(program.active) <= _QUICK_QUBITS:
        candidates *= _MORE_FOR_PRODUCTS
    varied = valid_inputs(program, candidates, random, inputs_to_vary(program))
    inputs = batch.at(random.integers(batch.size, size=candidates)) | varied
    squares = executable.scheme.by_circuit(
        program, execute(program, inputs).reshape(candidates, -1) ** 2
    )
    # Half stay as they come, so that small values are calibrated too.
    chosen = _most_telling(squares, count, count // 2 if values == 1 else 0)
    return {name: array if len(array) == 1 else array[chosen] for name, array in inputs.items()}


def _most_telling(squares: np.ndarray, count: int, plain: int) -> list[int]:
    """The first `plain` rows, then those that most narrow the uncertainty of the gains.

    Each column is for a circuit, which has a gain of its own. What is known of a gain grows with
    the squares of the values that show it, so no circuit is left with only small ones.
    """
    chosen = list(range(plain))
    while len(chosen) < count:
        known = _KNOWN_BEFORE + squares[chosen].sum(axis=0)
        worth = np.log1p(squares / known).sum(axis=1).round(12)
        worth[chosen] = -1
        chosen.append(int(worth.argmax()))
    return chosen
