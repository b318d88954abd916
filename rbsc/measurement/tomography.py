"""Choosing the readout scheme: the circuits whose counts give a program's value.

This is the only step of compiling that changes a program's value. Its result is an experiment:
programs to run, and the scheme that recovers the original value from their counts.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

from rbsc.errors import check_choice
from rbsc.ir.ops import Load, Op
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes, Expectation, Overlap, Squares
from rbsc.ir.registers import Register
from rbsc.ir.weights import HammingWeights
from rbsc.measurement.schemes.base import Scheme, expecting_own_weights, reads_a_vector
from rbsc.measurement.schemes.interference import (
    Ancilla,
    PublishedAncilla,
    PublishedOverlap,
    SignedOverlap,
    SubsetAncilla,
)
from rbsc.measurement.schemes.means import Direct, Pauli
from rbsc.measurement.schemes.vectors import Pairs, Quadrature
from rbsc.synthesis.editing import Editor, root_of, undone
from rbsc.synthesis.textbook import from_last_qubits, textbook_load, tree_on

SCHEMES: list[type[Scheme]] = [
    Direct,
    Ancilla,
    SubsetAncilla,
    SignedOverlap,
    Pairs,
    Quadrature,
    Pauli,
]
# Under the paper preset, each of these takes the place of the scheme with its name.
_PUBLISHED: list[type[Scheme]] = [PublishedAncilla, PublishedOverlap]
# Why `method=auto` has only one candidate, where that is so.
_ONLY_CHOICE = {
    Ancilla.name: "auto: ancilla, the only method for this state",
    SubsetAncilla.name: "auto: ancilla, the only method at this weight",
    Quadrature.name: "auto: quadrature, since no qubit is left for an ancilla",
}


class Experiment(NamedTuple):
    programs: tuple[Program, ...]
    scheme: Scheme


def experiments(program: Program, has_spare_qubit: bool, as_published: bool) -> list[Experiment]:
    """The ways to measure `program`, the usual winner first. Only `method=auto` has several."""
    readout, complete = program.readout, _is_complete(program)
    program = _late_loads_as_gates(program)
    # Unload first an overlap on subsets, several, or a signed one with no qubit for its ancilla.
    if isinstance(readout, Overlap) and (
        readout.weight != 1 or readout.shape or (readout.signed and not has_spare_qubit)
    ):
        program = _unloaded(program, readout)
    names = _candidates(program, has_spare_qubit)
    if as_published:
        names = names[:1]
    elif isinstance(readout, Amplitudes) and readout.method == "auto" and len(names) == 1:
        program = program.noting(_ONLY_CHOICE[names[0]])
    found = []
    for name in names:
        kind = _scheme_class(name, as_published)
        scheme = kind(readout.shape, as_published, complete, is_on_subsets=readout.weight != 1)
        scheme = scheme.specialised(program, has_spare_qubit)
        found.append(Experiment(scheme.circuits(program), scheme))
    return found


def _scheme_class(name: str, published: bool) -> type[Scheme]:
    classes = {kind.name: kind for kind in (SCHEMES + _PUBLISHED if published else SCHEMES)}
    check_choice("readout scheme", name, classes)
    return classes[name]


def scheme_to_data(scheme: Scheme) -> dict[str, Any]:
    return {"method": scheme.name, **asdict(scheme)}


def scheme_from_data(data: Mapping[str, Any]) -> Scheme:
    """Older files hold the fields of every scheme; each class takes only its own."""
    kind = _scheme_class(data["method"], data["published"])
    own = {field.name: data[field.name] for field in fields(kind) if field.name in data}
    own |= {name: tuple(value) for name, value in own.items() if isinstance(value, list)}
    return kind(**own)


def _candidates(program: Program, has_spare_qubit: bool) -> list[str]:
    """The names of the schemes to choose from."""
    match program.readout:
        case Amplitudes(method="auto" | "ancilla", weight=weight) if weight != 1:
            return [SubsetAncilla.name]
        case Amplitudes(method="auto") if reads_a_vector(program):
            # Not `pairs`: one amplitude near zero leaves it guessing the signs of all before it.
            return [Ancilla.name, Quadrature.name] if has_spare_qubit else [Quadrature.name]
        case Amplitudes(method="auto"):
            return [Ancilla.name]
        case Amplitudes(method=method):
            return [method]
        case Overlap(signed=True):
            return [SignedOverlap.name]
        case Expectation(is_counted=False):
            return [Pauli.name]
    return [Direct.name]


def _is_complete(program: Program) -> bool:
    """Whether the readout gives all of the state's amplitudes, so that their norm is 1."""
    groups, registers = HammingWeights(program.ops).groups, program.readout.registers
    held = [
        [group.weights for group in groups if group.qubits <= set(register)]
        == [{program.readout.weight}]
        for register in registers
    ]
    return isinstance(program.readout, Amplitudes) and len(groups) == len(held) and all(held)


def _late_loads_as_gates(program: Program) -> Program:
    """Write out every load but the opening ones, which alone are mapped to the device."""
    editor, opening = Editor(program), True
    ops: list[Op] = []
    for op in program.ops:
        opening = opening and isinstance(op, Load) and not op.vacuum and op.control is None
        ops += textbook_load(op, editor) if isinstance(op, Load) and not opening else [op]
    return editor.finish(ops)


def _unloaded(program: Program, overlap: Overlap) -> Program:
    """Append the inverse of the vector's loader. The overlaps are amplitudes where that starts."""
    editor, (register, *columns), weight = Editor(program), overlap.registers, overlap.weight
    if weight == 1:
        tree = tree_on(register, "auto")
        loader = editor.spread(overlap.name, register, tree)
        start: Register = (root_of(register, tree),)
    else:
        loader = from_last_qubits(overlap.name, register, weight, editor)
        start = register[-max(weight, 1) :]
    readout = (Amplitudes if overlap.signed else Squares)((start, *columns), weight=weight)
    unloaded = editor.finish([*program.ops, *undone(loader)])
    return expecting_own_weights(replace(unloaded, readout=readout))
