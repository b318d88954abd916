"""Remove what cannot affect the readout, and simplify gates by what is known of the state."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.logical.known_bits import on_known_bits
from rbsc.ir.gates import GATES, PAULIS, Gate
from rbsc.ir.ops import Encode, Layer, Load, Op, Orthogonal, is_fermionic, keeps_weight, reach
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect
from rbsc.ir.weights import HammingWeights, pooled


def prune(program: Program, context: Context) -> Program:
    """Drop gates on empty qubits or outside the light cone, and make fbs an rbs where it is one."""
    seen = lightcone(program.with_ops(_effective(program.ops)), context)
    return _without_idle_checks(seen.with_ops(_loads_first(seen.ops)))


def prune_layers(program: Program, context: Context) -> Program:
    """The same, for the gates that `unroll` and the readout's scheme have written out."""
    return prune(program, context)


def _effective(ops: Iterable[Op]) -> Iterator[Op]:
    weights = HammingWeights()
    for op in ops:
        if keeps_weight(op) and all(map(weights.is_zero, op.qubits)):
            continue
        is_plain_fbs = is_fermionic(op) and not _takes_signs(op, weights)
        if is_plain_fbs and isinstance(op, Gate | Layer | Orthogonal):
            op = replace(op, name="rbs") if isinstance(op, Gate) else replace(op, gate="rbs")
        for part in _simplest(op, weights) if isinstance(op, Gate) else [op]:
            weights.apply(part)
            yield part


def _simplest(gate: Gate, weights: HammingWeights) -> list[Gate]:
    # A delay was timed for another circuit.
    if gate.kind.is_timed or not weights.can_trigger(gate):
        return []
    return list(filter(None, map(_at_special_angle, on_known_bits(gate, weights))))


def _at_special_angle(gate: Gate) -> Gate | None:
    """Simplify a gate at a multiple of π: to None if it does nothing, or to Z, which is real."""
    if not gate.angle or gate.angle.terms or gate.angle.constant % math.pi or gate.kind.is_barrier:
        return gate
    matrix = gate.kind.matrix(np.array(gate.angle.constant))
    # A complex gate's global phase cannot be read, but a real one's sign can.
    if gate.kind.effect == "phase" and not gate.kind.is_real:
        matrix = matrix / matrix[0, 0]
    if np.allclose(matrix, np.eye(len(matrix)), rtol=0, atol=1e-14):
        return None
    is_z = len(matrix) == 2 and np.allclose(matrix, np.diag([1, -1]), rtol=0, atol=1e-14)
    return Gate("z", gate.qubits) if is_z else gate


def _takes_signs(op: Op, weights: HammingWeights) -> bool:
    """Whether one excitation can lie between an fbs gate's qubits while another is on them."""
    between = reach(op)[1:-1]
    # A layer's own gates can move an excitation in between the qubits of its later ones.
    can_be_between = weights.most(between) if isinstance(op, Gate) else between
    return bool(can_be_between) and weights.most(reach(op)) > 1


def _loads_first(ops: Iterable[Op]) -> list[Op]:
    """Move loads and encodings to the start, where they are mapped to the device."""
    loads: list[Op] = []
    others: list[Op] = []
    touched: set[int] = set()
    for op in ops:
        is_early = isinstance(op, Load | Encode) and touched.isdisjoint(op.qubits)
        (loads if is_early else others).append(op)
        touched.update(reach(op))
    return sorted(loads, key=lambda op: isinstance(op, Encode)) + others


def lightcone(program: Program, context: Context) -> Program:
    """Drop each operation that commutes with the readout and with all that stays after it.

    One that changes the weight stays where the weight is checked, or where 0 is asked for.
    """
    is_blind, expects = not program.readout.sees_phases, program.expects
    checked = {qubit for expect in expects for qubit in expect.qubits}
    if not program.readout.is_marginal:
        checked = set(program.active)
    # For each qubit that still matters, the Pauli operator that commutes with all that follows.
    later = dict.fromkeys(program.readout.qubits, "z" if is_blind else "?")
    opaque = {qubit for qubit, axis in later.items() if axis == "?"}
    ops, kept = list(program.ops), []
    while ops and len(opaque) < len(program.active):
        op = ops.pop()
        # Nearly all gates are of this kind: they mix qubits, of which one matters.
        is_mixing = isinstance(op, Gate) and op.name == "rbs"
        if is_mixing and (op.qubits[0] in later or op.qubits[1] in later):
            kept.append(op)
            later[op.qubits[0]] = later[op.qubits[1]] = "?"
            opaque.update(op.qubits)
            continue
        axes = _axes(op)
        clashes = [q for q, axis in axes.items() if q in later and not later[q] == axis != "?"]
        if isinstance(op, Gate) and op.kind.is_barrier:
            clashes = list(op.qubits)
        if not clashes and (keeps_weight(op) or checked.isdisjoint(op.qubits)):
            if any(axis != "z" for axis in axes.values()):
                expects = pooled(expects, op.qubits)
            continue
        kept.append(op)
        if clashes and is_blind and isinstance(op, Gate) and len(axes) == 1 and not op.angle:
            axes, clashes = {clashes[0]: _before(op.name, later[clashes[0]])}, []
        # A check measures Z, so no other axis of a checked qubit is safe.
        clashes += [
            q for q, axis in axes.items() if q in checked and q not in later and axis != "z"
        ]
        later |= axes | dict.fromkeys(clashes, "?")
        opaque.update([qubit for qubit in axes if later[qubit] == "?" and qubit in op.qubits])
    if len(ops) + len(kept) == len(program.ops):
        return program
    return _without_idle_checks(replace(program, ops=(*ops, *reversed(kept)), expects=expects))


def _without_idle_checks(program: Program) -> Program:
    """Drop from post-selection the qubits that nothing acts on or reads."""
    used = {qubit for op in program.ops for qubit in op.qubits}.union(program.readout.qubits)
    expects = (Expect(tuple(sorted(used & {*e.qubits})), e.weights) for e in program.expects)
    return replace(program, expects=tuple(expect for expect in expects if expect.qubits))


def _axes(op: Op) -> dict[int, str]:
    """The Pauli axis that commutes with `op` on each qubit. It is Z between an fbs's qubits."""
    own = op.kind.axes if isinstance(op, Gate) else "?" * len(op.qubits)
    return dict.fromkeys(reach(op), "z") | dict(zip(op.qubits, own, strict=True))


@cache
def _before(name: str, axis: str) -> str:
    """The axis that the fixed gate `name` turns into `axis`."""
    if axis != "?":
        gate = GATES[name].matrix(np.zeros(()))
        for other, pauli in PAULIS.items():
            if np.isclose(abs(np.vdot(pauli, gate.conj().T @ PAULIS[axis] @ gate)), 2):
                return other
    return "?"
