"""Any program in JAX, on the sectors of Hamming weight that its state occupies.

Which sectors those are cannot be seen in arrays that JAX is tracing. So the NumPy simulator runs
along on random inputs, and a sector that it leaves empty is dropped here too.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import groupby

import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.formulas import evaluate, parse_formula
from rbsc.ir.ops import (
    Clifford,
    Encode,
    Gate,
    Layer,
    Load,
    Op,
    Orthogonal,
    Subspace,
    reach,
    turns_of,
)
from rbsc.ir.program import Program
from rbsc.ir.recipes import Formula, Let, Vector
from rbsc.ir.registers import excitations, patterns, subsets
from rbsc.simulation.ideal.inputs import Arrays, random_inputs
from rbsc.simulation.ideal.jax.arrays import Array, unit
from rbsc.simulation.ideal.jax.minors import minors
from rbsc.simulation.ideal.jax.state import TracedState
from rbsc.simulation.ideal.products import angles_of
from rbsc.simulation.ideal.reading import read
from rbsc.simulation.ideal.sectors.evolve import evolve
from rbsc.simulation.ideal.sectors.state import State

_HOPS = ("rbs", "fbs")


def sector_values(program: Program, inputs: Mapping[str, Array], batch: tuple[int, ...]) -> Array:
    """The axes of the `batch`, or none if no input is used; and then the readout's."""
    program = program.on({q: i for i, q in enumerate(program.active)}, len(program.active))
    arrays = {
        name: _in_rows(inputs[name], need.shape, batch) for name, need in program.inputs.items()
    }
    for let in program.lets:
        arrays[let.name] = _derived(let, arrays)
    state, scout, samples = TracedState(program.qubits), State(program.qubits, 1), _samples(program)
    for run in _runs(program.ops):
        evolve(scout, run, samples)
        _apply(state, run, arrays)
        state.keep(scout.sectors)
    vector = next((unit(arrays[name]).T for name, _ in program.readout.needs()), None)
    values = jnp.moveaxis(read(state, program.readout, vector, jnp), -1, 0)
    is_batch = len(values) == math.prod(batch)
    return values.reshape(batch + values.shape[1:]) if is_batch else values[0]


def _in_rows(array: Array, core: tuple[int, ...], batch: tuple[int, ...]) -> Array:
    """With one batch axis, of length 1 if all rows share the input."""
    core = array.shape[array.ndim - len(core) :]
    if math.prod(array.shape[: array.ndim - len(core)]) == 1:
        return array.reshape(1, *core)
    return jnp.broadcast_to(array, batch + core).reshape(math.prod(batch), *core)


def _derived(let: Let, arrays: Arrays) -> Array:
    if isinstance(let.recipe, Vector):
        return jnp.array([let.recipe.entries])
    if not isinstance(let.recipe, Formula):
        raise RbscError(
            f"cannot differentiate `{let.name} = {let.recipe.keyword}`, which a pass has added; "
            "give the program as it was before compiling"
        )
    formula = parse_formula(let.recipe.text)
    return evaluate(formula, lambda leaf: _angles([leaf], arrays)[0])


def _samples(program: Program) -> Arrays:
    """Generic inputs, which reach every sector. Even bits are neither 0 nor 1."""
    random = np.random.default_rng(0)
    needs = {
        n: e._replace(kind="angles") if e.kind == "bits" else e for n, e in program.inputs.items()
    }
    return random_inputs(needs, 1, random) | {
        let.name: random.normal(size=(1, *let.recipe.result)) for let in program.lets
    }


def _runs(ops: Sequence[Op]) -> Iterator[list[Op]]:
    """The operations one by one, but rbs or fbs gates in runs, which JAX compiles as one loop.

    Opening X gates go together too, so that the sectors between are never needed.
    """
    steps: list[Op] = []
    for op in ops:
        steps += turns_of(op) if isinstance(op, Encode) and op.method != "amplitude" else [op]
    by_name = groupby(steps, lambda op: isinstance(op, Gate) and op.name)
    for number, (name, run) in enumerate(by_name):
        goes_together = name in _HOPS or (name == "x" and not number)
        yield from [list(run)] if goes_together else ([op] for op in run)


def _apply(state: TracedState, run: list[Op], arrays: Arrays) -> None:
    gates = [op for op in run if isinstance(op, Gate)]
    match op := run[0]:
        case Gate(name="x") if len(gates) > 1:
            ones = reduce(set.symmetric_difference, (gate.qubits for gate in gates), set[int]())
            state.load(tuple(ones), [(np.array([[*ones]], int), jnp.ones((1, 1)))], None)
        case Gate(name=name):
            angles = _angles([gate.angle or Angle() for gate in gates], arrays)
            if name in _HOPS:
                state.rotate(np.array([gate.qubits for gate in gates]), angles, name == "fbs")
            else:
                state.apply(op.kind.matrix(angles[0]), op.qubits)
        case Layer():
            state.rotate(op.pairs, arrays[op.name].T, op.gate == "fbs")
        case Orthogonal():
            # An fbs layer is that of neighbours on all the qubits that it reaches.
            qubits, given = reach(op), arrays[op.name]
            places = np.array([qubits.index(qubit) for qubit in op.qubits])
            whole = jnp.tile(jnp.eye(len(qubits), dtype=given.dtype), (len(given), 1, 1))
            state.multiply(whole.at[:, places[:, None], places].set(given), qubits)
        case Clifford():
            state.add_or_remove(unit(arrays[op.name]).T, op.qubits)
        case Load():
            state.load(op.loaded, _loaded(op, arrays[op.name]), op.control)
        case Encode():
            entries, size = unit(arrays[op.name]).T, len(op.qubits)
            sets = (subsets(tuple(range(size)), weight).astype(int) for weight in range(size + 1))
            parts = [(np.array(op.qubits)[s], entries[(1 << s).sum(axis=1)]) for s in sets]
            state.load(op.qubits, parts, None)


def _loaded(load: Load, data: Array) -> list[tuple[np.ndarray, Array]]:
    """For each weight, the qubits that are 1 and their amplitudes."""
    ones = excitations(load.registers, load.weight)
    if isinstance(load, Subspace):
        return [(ones, minors(data, load.weight)[..., 0].T)]
    entries = unit(data.reshape(len(data), len(ones))).T
    if load.vacuum:
        return [(ones, entries * 0.5**0.5), (patterns(), jnp.full((1, 1), 0.5**0.5))]
    return [(ones, entries)]


def _angles(angles: Sequence[Angle], arrays: Arrays) -> Array:
    """A row for each, and a column for each input or one for all."""
    return jnp.atleast_2d(angles_of(angles, arrays, jnp)).T
