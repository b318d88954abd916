"""Turn a signed readout into circuits whose outcomes a device can count.

This is the one pass that changes a program's value. Its result is an experiment: programs, and
the scheme by which an estimator gets the original value back from theirs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Load, Op, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.readouts import (
    Amplitudes,
    Expectation,
    Interference,
    Overlap,
    Probabilities,
    Readout,
    Squares,
)
from rbsc.ir.recipes import Ones, WithReference
from rbsc.ir.registers import Register
from rbsc.ir.weights import Group, Weights, added, expectations
from rbsc.readout.bases import in_bases
from rbsc.synthesis.editing import Editor, root_of, undone
from rbsc.synthesis.textbook import textbook_load, tree_on

# The share of the shots that `pairs` gives to the qubit that anchors its chain of signs.
_PAIRS_REFERENCE = 0.25


class Scheme(NamedTuple):
    method: str  # direct, ancilla, overlap, pairs, quadrature or pauli
    shape: tuple[int, ...]  # of the original value
    published: bool  # estimate by the papers' formulas
    complete: bool  # the values are all of the state's amplitudes, so their norm is 1
    reference: float = 0.0  # for pairs: the share of the reference qubit, if there is one
    order: Sequence[int] = ()  # for pauli: where each value is among those of all circuits


class Experiment(NamedTuple):
    programs: tuple[Program, ...]
    scheme: Scheme


def tomography(program: Program, has_room: bool, published: bool) -> Experiment:
    scheme = Scheme("direct", program.readout.shape, published, _is_complete(program))
    program = _late_loads_as_gates(program)
    readout = program.readout
    if isinstance(readout, Overlap) and (readout.shape or (readout.signed and not has_room)):
        program = _unload(program, readout)
        readout = program.readout
    if isinstance(readout, Overlap) and not readout.signed:
        return Experiment((_expecting_total(program, Weights(program.ops)),), scheme)
    if isinstance(readout, Overlap):
        return Experiment((_ancilla(program, published),), scheme._replace(method="overlap"))
    if isinstance(readout, Expectation) and not readout.is_counted:
        programs, order = in_bases(program, readout)
        return Experiment(programs, scheme._replace(method="pauli", order=order))
    if isinstance(readout, Interference):
        return Experiment((_expecting_interference(program, readout),), scheme)
    if not isinstance(readout, Amplitudes):
        return Experiment((program,), scheme)
    method = _method(program, readout, has_room, published)
    scheme = scheme._replace(method=method)
    if method == "ancilla":
        return Experiment((_ancilla(program, published),), scheme)
    if method == "quadrature":
        return Experiment((_quadrature(program),), scheme)
    share = _PAIRS_REFERENCE if has_room and not published else 0.0
    return Experiment(_pairs(program, share), scheme._replace(reference=share))


def _is_complete(program: Program) -> bool:
    groups, registers = Weights(program.ops).groups, program.readout.registers
    held = [
        [group.weights for group in groups if group.qubits <= set(register)] == [{1}]
        for register in registers
    ]
    return isinstance(program.readout, Amplitudes) and len(groups) == len(held) and all(held)


def has_one_excitation(program: Program) -> bool:
    """Whether the program makes one excitation, first of all, and then only moves it."""
    if not program.ops or not all(map(keeps_weight, program.ops[1:])):
        return False
    first = program.ops[0]
    if isinstance(first, Load):
        return len(first.registers) == 1 and not first.vacuum and first.control is None
    return isinstance(first, Gate) and first.name == "x"


def _method(program: Program, readout: Amplitudes, has_room: bool, published: bool) -> str:
    is_vector = has_one_excitation(program) and len(readout.registers) == 1
    method = readout.method
    if method == "auto":
        method = "quadrature" if is_vector and not has_room else "ancilla"
    if method != "ancilla" and not is_vector:
        raise RbscError(
            f"method={method} reads one register of a state with a single excitation; "
            "use method=ancilla for this program"
        )
    if method == "ancilla" and not has_room:
        raise RbscError(
            f"reading signs takes one ancilla, and the program already fills all "
            f"{len(program.active)} working qubits of the device"
            + "; method=quadrature needs none"
            * is_vector
        )
    return method


def _late_loads_as_gates(program: Program) -> Program:
    """Only loads that open a program are fitted to the device; write out the others."""
    editor, opening = Editor(program), True
    ops: list[Op] = []
    for op in program.ops:
        opening = opening and isinstance(op, Load) and not op.vacuum and op.control is None
        ops += textbook_load(op, editor) if isinstance(op, Load) and not opening else [op]
    return editor.finish(ops)


def _unload(program: Program, overlap: Overlap) -> Program:
    """Gather the vector into one qubit, whose amplitudes are then the overlaps."""
    editor, (register, *columns) = Editor(program), overlap.registers
    tree = tree_on(register, "auto")
    gathered = editor.finish([*program.ops, *undone(editor.spread(overlap.name, register, tree))])
    registers = ((root_of(register, tree),), *columns)
    readout = Amplitudes(registers) if overlap.signed else Squares(registers)
    expects = expectations(Weights(gathered.ops).partition(gathered.active))
    return replace(gathered, readout=readout, expects=expects)


def _ancilla(program: Program, published: bool) -> Program:
    """Run the program in one branch of an ancilla, and keep the other empty as a reference."""
    readout, ancilla, editor = program.readout, program.qubits, Editor(program)
    name = readout.name if isinstance(readout, Overlap) else None
    if has_one_excitation(program) and (name or not published):
        # The two branches are one excitation on one more qubit, so the loader can make both.
        ops = [_with_reference(program, editor, ancilla, 0.5), *program.ops[1:]]
    else:
        controlled = [part for op in program.ops for part in _controlled(op, ancilla)]
        ops = [Gate("h", (ancilla,)), *controlled, Gate("x", (ancilla,))]
    editor.notes.append("signs come from interference with an ancilla's empty branch")
    interference = Interference(readout.registers, ancilla, name)
    result = replace(editor.finish(ops), qubits=ancilla + 1, readout=interference)
    if name:
        return _expecting_total(result, Weights(program.ops), also=frozenset({1}))
    return replace(result, expects=expectations(_groups_with_reference(program, readout)))


def _controlled(op: Op, control: int) -> list[Op]:
    """`op`, made to leave the empty state alone where `control` is 0. Most do so already."""
    if isinstance(op, Load):
        return [replace(op, control=control)]
    if not isinstance(op, Gate) or op.kind.keeps_empty_state:
        return [op]
    if not op.kind.controlled:
        raise RbscError(f"the gate table gives no controlled {op.name}, which signed readouts need")
    return [*op.written_as(op.kind.controlled, control)]


def _groups_with_reference(program: Program, readout: Readout) -> list[Group]:
    """The weights of either branch, once the reference has one excitation in each register."""
    weights = Weights(program.ops)
    for register in readout.registers:
        weights.mix(register)
    return [
        Group(qubits, allowed | {sum(register[0] in qubits for register in readout.registers)})
        for qubits, allowed in weights.partition(program.active)
    ]


def _expecting_interference(program: Program, readout: Interference) -> Program:
    """For a program that brings its own ancilla, whose closing gates change the weights."""
    if readout.name:
        return _expecting_total(program, Weights(program.ops))
    groups = _groups_with_reference(program, readout)
    others = (Group(qubits - {readout.ancilla}, allowed) for qubits, allowed in groups)
    return replace(program, expects=expectations(group for group in others if group.qubits))


def _expecting_total(
    program: Program, weights: Weights, also: frozenset[int] = frozenset()
) -> Program:
    """An unloader may pass through any qubit, so only the weight of them all is known."""
    total = frozenset({0})
    for group in weights.groups:
        total = added(total, group.weights)
    return replace(program, expects=expectations([Group(frozenset(program.active), total | also)]))


def _opening_load(program: Program, editor: Editor) -> Load:
    first = program.ops[0]
    return first if isinstance(first, Load) else Load(editor.let("one", Ones(1)), (first.qubits,))


def _with_reference(program: Program, editor: Editor, qubit: int, share: float) -> Load:
    load = _opening_load(program, editor)
    name = editor.let("vector", WithReference(load.name, (len(load.loaded),), share))
    return Load(name, ((*load.loaded, qubit),), load.shape)


def _quadrature(program: Program) -> Program:
    editor, (register,) = Editor(program), program.readout.registers
    load = replace(_opening_load(program, editor), vacuum=True)
    editor.notes.append("signs come from measuring X beside the empty state; no post-selection")
    result = editor.finish([load, *program.ops[1:], *(Gate("h", (qubit,)) for qubit in register)])
    return replace(result, readout=Probabilities((register,)), expects=())


def _pairs(program: Program, share: float) -> tuple[Program, ...]:
    """One circuit for the sizes, and two that compare the signs of neighbours."""
    editor, ops = Editor(program), list(program.ops)
    chain: Register = program.readout.registers[0]
    if share:
        ops[0] = _with_reference(program, editor, program.qubits, share)
        chain = (*chain, program.qubits)
    editor.notes.append(
        "signs come from comparing neighbours" + ", from a reference on" * bool(share)
    )
    base = replace(editor.finish(ops), qubits=program.qubits + bool(share))
    base = replace(base, readout=Probabilities((chain,)), expects=())
    base = _expecting_total(base, Weights(ops))
    mixers = [Gate("rbs", pair, Angle(math.pi / 4)) for pair in pairwise(chain)]
    return (base, *(base.with_ops(ops + mixers[first::2]) for first in (0, 1) if mixers[first::2]))
