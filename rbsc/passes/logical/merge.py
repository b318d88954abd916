"""Replace runs of layers by their matrix, where that matrix says all that they do."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rbsc.ir.ops import Gate, Layer, Op, Orthogonal, cost_in_gates, is_fermionic, is_rotation
from rbsc.ir.program import Program
from rbsc.ir.recipes import Matrix
from rbsc.ir.weights import Weights
from rbsc.passes.context import Context
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.graph import Graph


def merge(program: Program, context: Context) -> Program:
    """A run is a matrix at weight 1, and at any weight if it moves its excitations as fermions."""
    if not context.dense:
        return program
    editor, weights = Editor(program), Weights()
    ops: list[Op] = []
    for rotates, group in groupby(program.ops, is_rotation):
        run = list(group)
        for part in _independent_parts(run) if rotates else [run]:
            for piece in _loader_and_rest(part, weights) if rotates else [part]:
                ops += _merged(piece, weights.most(_qubits(part)), editor) if rotates else piece
            for op in part:
                weights.apply(op)
    return editor.finish(ops)


def _independent_parts(run: list[Op]) -> Iterator[list[Op]]:
    if any(map(is_fermionic, run)):
        yield run
        return
    links = {(op.qubits[0], qubit): 1.0 for op in run for qubit in op.qubits[1:]}
    for part in map(set, Graph(_qubits(run), links).components()):
        yield [op for op in run if op.qubits[0] in part]


def _merged(run: list[Op], weight: int, editor: Editor) -> list[Op]:
    # Fixed gates at the end fold in later, if they stay on the matrix's qubits.
    stop = max((number + 1 for number, op in enumerate(run) if any(op.needs())), default=len(run))
    body = run[:stop]
    qubits = _qubits(body)
    single = weight <= 1 and not any(map(is_fermionic, run))
    gate = "rbs" if single else _fermionic_gate(body, qubits)
    if gate is None or sum(map(cost_in_gates, body)) < 2 or _is_one_matrix(body):
        return run
    position = {qubit: number for number, qubit in enumerate(qubits)}
    name = editor.let("matrix", Matrix(len(qubits), tuple(op.on(position) for op in body)))
    return [Orthogonal(name, qubits, gate), *run[stop:]]


def _loader_and_rest(run: list[Op], weights: Weights) -> list[list[Op]]:
    """Set apart the operations that spread a lone excitation, as a loader written by hand does.

    Their angles may be data, which must never be multiplied into the weights that follow.
    """
    filled = {qubit for qubit in _qubits(run) if not weights.is_zero(qubit)}
    if len(filled) != 1 or any(map(is_fermionic, run)):
        return [run]
    loader: list[Op] = []
    rest: list[Op] = []
    closed: set[int] = set()
    for op in run:
        if closed.isdisjoint(op.qubits) and len(filled.intersection(op.qubits)) == 1:
            loader.append(op)
            filled.update(op.qubits)
        else:
            rest.append(op)
            closed.update(op.qubits)
    return [loader, rest]


def _fermionic_gate(ops: Sequence[Op], qubits: tuple[int, ...]) -> str | None:
    """The gate whose mesh along `qubits` equals `ops` at every weight, if there is one."""
    plain = [pair for op in ops if not is_fermionic(op) for pair in _pairs(op)]
    if any(isinstance(op, Gate) and op.name in ("swap", "rbswap") for op in ops):
        return None
    if any(map(is_fermionic, ops)):
        return "fbs" if all(abs(a - b) == 1 for a, b in plain) else None
    position = {qubit: number for number, qubit in enumerate(qubits)}
    return "rbs" if all(abs(position[a] - position[b]) == 1 for a, b in plain) else None


def _pairs(op: Op) -> list[Sequence[int]]:
    if isinstance(op, Layer):
        return op.pairs.tolist()
    return [op.qubits[first : first + 2] for first in range(len(op.qubits) - 1)]


def _is_one_matrix(ops: Sequence[Op]) -> bool:
    return len(ops) == 1 and isinstance(ops[0], Orthogonal)


def _qubits(ops: Sequence[Op]) -> tuple[int, ...]:
    return tuple(sorted({qubit for op in ops for qubit in op.qubits}))
