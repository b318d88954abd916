"""Remove what cannot change the readout."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rbsc.ir.encodings import Encode
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate, Load, Op, is_fermionic, keeps_weight, reach
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect
from rbsc.ir.weights import Weights
from rbsc.passes.context import Context


def prune(program: Program, context: Context) -> Program:
    """Drop gates on empty qubits or behind the readout, and make fbs an rbs where it is one."""
    ops = _loads_first(_seen_by_readout(list(_effective(program.ops)), program))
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
    return weights.most(reach(op)) > 1 and weights.most(reach(op)[1:-1]) > 0


def _acts(op: Op, weights: Weights) -> bool:
    if isinstance(op, Gate) and op.name in ("cx", "cz"):
        controls = op.qubits if op.name == "cz" else op.qubits[:1]
        return not any(map(weights.is_zero, controls))
    return not keeps_weight(op) or not all(map(weights.is_zero, op.qubits))


def _seen_by_readout(ops: Sequence[Op], program: Program) -> list[Op]:
    """Only gates that keep the weight go, so that what is known of it stays true."""
    live = set(program.readout.qubits)
    turned = set() if program.readout.is_counted else set(live)
    kept = []
    for op in reversed(ops):
        name = op.name if isinstance(op, Gate) else ""
        if name and GATES[name].effect == "phase":
            if turned.isdisjoint(op.qubits):
                continue
        elif keeps_weight(op) and name not in ("swap", "rbswap") and live.isdisjoint(op.qubits):
            continue
        live.update(reach(op))
        turned.update(op.qubits)
        kept.append(op)
    return kept[::-1]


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
