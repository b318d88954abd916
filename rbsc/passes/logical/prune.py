"""Remove what cannot change the readout, and simplify what is simpler than it looks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rbsc.ir.gates import Gate
from rbsc.ir.ops import Encode, Load, Op, is_fermionic, keeps_weight, reach
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights
from rbsc.passes.context import Context
from rbsc.passes.logical.lightcone import lightcone, without_idle_checks


def prune(program: Program, context: Context) -> Program:
    """Drop gates on empty qubits or outside the light cone, and make fbs an rbs where it is one."""
    seen = lightcone(program.with_ops(_effective(program.ops)), context)
    return without_idle_checks(seen.with_ops(_loads_first(seen.ops)))


def prune_layers(program: Program, context: Context) -> Program:
    """The same, for the gates that `unroll` and the readout's scheme have written out."""
    return prune(program, context)


def _effective(ops: Iterable[Op]) -> Iterator[Op]:
    weights = HammingWeights()
    for op in ops:
        if keeps_weight(op) and all(map(weights.is_zero, op.qubits)):
            continue
        if isinstance(op, Gate):
            simplest = _at_special_angle(op) if weights.can_trigger(op) else None
            if simplest is None:
                continue
            op = simplest
        if not isinstance(op, Load | Encode) and is_fermionic(op) and not _takes_signs(op, weights):
            op = replace(op, name="rbs") if isinstance(op, Gate) else replace(op, gate="rbs")
        weights.apply(op)
        yield op


def _at_special_angle(gate: Gate) -> Gate | None:
    """None if the gate does nothing. A phase of π is a Z, which real matrices can take in."""
    if not gate.angle or gate.angle.terms or gate.angle.constant % math.pi:
        return gate
    matrix = gate.kind.matrix(np.array(gate.angle.constant))
    # A complex gate's global phase cannot be read, but a real one's sign can.
    matrix = (
        matrix / matrix[0, 0] if gate.kind.effect == "phase" and not gate.kind.is_real else matrix
    )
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
    """Move loads and encodings to the start, where they are fitted to the device."""
    loads: list[Op] = []
    others: list[Op] = []
    touched: set[int] = set()
    for op in ops:
        is_early = isinstance(op, Load | Encode) and touched.isdisjoint(op.qubits)
        (loads if is_early else others).append(op)
        touched.update(reach(op))
    return sorted(loads, key=lambda op: isinstance(op, Encode)) + others
