"""Remove what cannot change the readout."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rbsc.ir.gates import GATES
from rbsc.ir.ops import Encode, Gate, Load, Op, is_fermionic, keeps_weight, reach
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect
from rbsc.ir.weights import Weights, pooled
from rbsc.passes.context import Context


def prune(program: Program, context: Context) -> Program:
    """Drop gates on empty qubits or behind the readout, and make fbs an rbs where it is one."""
    program = _seen_by_readout(program.with_ops(_effective(program.ops)))
    ops = _loads_first(program.ops)
    used = {qubit for op in ops for qubit in op.qubits}.union(program.readout.qubits)
    expects = (Expect(tuple(sorted(used & {*e.qubits})), e.weights) for e in program.expects)
    return replace(program, ops=ops, expects=tuple(expect for expect in expects if expect.qubits))


def _effective(ops: Iterable[Op]) -> Iterator[Op]:
    weights = Weights()
    for op in ops:
        if not _acts(op, weights):
            continue
        if not isinstance(op, Load | Encode) and is_fermionic(op) and not _takes_signs(op, weights):
            op = replace(op, name="rbs") if isinstance(op, Gate) else replace(op, gate="rbs")
        weights.apply(op)
        yield op


def _takes_signs(op: Op, weights: Weights) -> bool:
    """Whether one excitation can lie between an fbs gate's qubits while another is on them."""
    between = reach(op)[1:-1]
    # A layer's own gates can move an excitation in between the qubits of its later ones.
    can_be_between = weights.most(between) if isinstance(op, Gate) else between
    return bool(can_be_between) and weights.most(reach(op)) > 1


def _acts(op: Op, weights: Weights) -> bool:
    if isinstance(op, Gate) and op.name in ("cx", "cz"):
        controls = op.qubits if op.name == "cz" else op.qubits[:1]
        return not any(map(weights.is_zero, controls))
    return not keeps_weight(op) or not all(map(weights.is_zero, op.qubits))


def _seen_by_readout(program: Program) -> Program:
    """Only gates that keep the weight go, so that what is known of it stays true."""
    # Going backwards: the qubits whose bits matter, and those whose phases matter too.
    live = set(program.readout.qubits)
    coherent = set() if program.readout.is_counted else set(live)
    kept, expects = [], program.expects
    for op in reversed(program.ops):
        if isinstance(op, Gate) and GATES[op.name].effect == "phase":
            if coherent.isdisjoint(op.qubits):
                continue
        # An fbs is entangled with the qubits between its own, which changes how they interfere.
        elif keeps_weight(op) and live.isdisjoint(op.qubits) and coherent.isdisjoint(reach(op)):
            expects = pooled(expects, op.qubits)
            continue
        live.update(reach(op))
        coherent.update(op.qubits)
        kept.append(op)
    return replace(program, ops=tuple(reversed(kept)), expects=expects)


def _loads_first(ops: Iterable[Op]) -> tuple[Op, ...]:
    """Move loads to the start, where loaders are fitted to the device."""
    loads: list[Op] = []
    others: list[Op] = []
    touched: set[int] = set()
    for op in ops:
        early = isinstance(op, Load) and touched.isdisjoint(op.qubits)
        (loads if early else others).append(op)
        touched.update(reach(op))
    return (*loads, *others)
