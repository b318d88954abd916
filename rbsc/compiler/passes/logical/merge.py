"""Replace runs of layers by their matrix, where that matrix says all that they do."""

from collections.abc import Sequence
from itertools import groupby

from rbsc.compiler.passes.context import Context
from rbsc.ir.gates import Gate
from rbsc.ir.ops import (
    Layer,
    Op,
    Orthogonal,
    cost_in_gates,
    is_fermionic,
    is_rotation,
    keeps_weight,
)
from rbsc.ir.program import Program
from rbsc.ir.recipes import Matrix, Unitary
from rbsc.ir.weights import HammingWeights
from rbsc.synthesis.editing import Editor, hoisted, loader_and_rest
from rbsc.synthesis.graph import Graph


def merge(program: Program, context: Context) -> Program:
    """Merge runs at weight 1, and runs of free-fermion gates at any weight.

    Phases make the matrix complex, which costs no two-qubit gate. A run ends at a phase that takes
    its angle from the data, and at a loader or unloader that has been written out as gates, since
    data must never be multiplied into weights.
    """
    if not context.dense or context.keeps_angles:
        return program
    merger = _Merger(program, set(context.data))
    merger.add_merged(program.ops)
    return merger.editor.finish(merger.ops)


class _Merger:
    def __init__(self, program: Program, data: set[str]) -> None:
        self.editor, self._weights, self._data = Editor(program), HammingWeights(), data
        self.ops: list[Op] = []
        self._of_data: set[str] = set()
        for let in program.lets:
            if not (data | self._of_data).isdisjoint(dict(let.recipe.needs())):
                self._of_data.add(let.name)

    def add_merged(self, ops: Sequence[Op]) -> None:
        def may_merge(op: Op) -> bool:
            barred = self._of_data if is_rotation(op) else self._of_data | self._data
            return keeps_weight(op) and barred.isdisjoint(dict(op.needs()))

        for merges, run in groupby(ops, may_merge):
            (self._add_run if merges else self._add)(list(run))

    def _add(self, ops: Sequence[Op], replacement: Sequence[Op] | None = None) -> None:
        self.ops += ops if replacement is None else replacement
        # The operations as written tell more of the weights than their matrix does.
        for op in ops:
            self._weights.apply(op)

    def _add_run(self, run: list[Op]) -> None:
        for part in _independent_parts(run):
            if self._weights.most(_qubits(part)) <= 1 and not any(map(is_fermionic, part)):
                loader, rest = loader_and_rest(part, self._weights)
                self._add_matrix(loader or rest, "rbs")
                self._data.update(name for op in loader for name, _ in op.needs())
                self.add_merged(rest if loader else [])
            elif all(map(_is_linear, part)):
                self._add_matrix(part, _fermionic_gate(part))
            else:
                for is_linear, run_of_one_kind in groupby(part, _is_linear):
                    (self._add_run if is_linear else self._add)(list(run_of_one_kind))

    def _add_matrix(self, run: list[Op], gate: str | None) -> None:
        # Fixed gates at the end fold in later, if they stay on the matrix's qubits.
        stop = max((n + 1 for n, op in enumerate(run) if any(op.needs())), default=len(run))
        before, body = _outer_phases(run[:stop])
        after, body = (ops[::-1] for ops in _outer_phases(body[::-1]))
        links = sum(cost_in_gates(op) for op in body if len(op.qubits) > 1)
        if gate is None or links < 2 or (len(body) == 1 and isinstance(body[0], Orthogonal)):
            return self._add(run)
        qubits, has_phases = _qubits(body), not all(map(is_rotation, body))
        position = {qubit: number for number, qubit in enumerate(qubits)}
        recipe = Unitary if has_phases else Matrix
        name = self.editor.let("matrix", recipe(len(qubits), tuple(op.on(position) for op in body)))
        matrix = Orthogonal(name, qubits, gate, has_phases)
        return self._add(run, [*before, matrix, *after, *run[stop:]])


def _independent_parts(run: list[Op]) -> list[list[Op]]:
    if len(run) == 1 or any(map(is_fermionic, run)):
        return [run]
    links = {(op.qubits[0], qubit): 1.0 for op in run for qubit in op.qubits[1:]}
    parts = map(set, Graph(_qubits(run), links).components())
    return [[op for op in run if op.qubits[0] in part] for part in parts]


def _outer_phases(run: list[Op]) -> tuple[list[Op], list[Op]]:
    """The complex phases that can come first, and the rest, whose matrix may then be real."""
    return hoisted(run, lambda op: len(op.qubits) == 1 and not is_rotation(op))


def _is_linear(op: Op) -> bool:
    return not isinstance(op, Gate) or op.kind.is_linear


def _fermionic_gate(ops: Sequence[Op]) -> str | None:
    """The gate whose mesh along the qubits equals `ops` at every weight, if there is one."""
    plain = [pair for op in ops if not is_fermionic(op) for pair in _pairs(op)]
    if any(map(is_fermionic, ops)):
        return "fbs" if all(abs(a - b) == 1 for a, b in plain) else None
    position = {qubit: number for number, qubit in enumerate(_qubits(ops))}
    return "rbs" if all(abs(position[a] - position[b]) == 1 for a, b in plain) else None


def _pairs(op: Op) -> list[Sequence[int]]:
    if isinstance(op, Layer):
        return op.pairs.tolist()
    return [op.qubits[first : first + 2] for first in range(len(op.qubits) - 1)]


def _qubits(ops: Sequence[Op]) -> tuple[int, ...]:
    return tuple(sorted({qubit for op in ops for qubit in op.qubits}))
