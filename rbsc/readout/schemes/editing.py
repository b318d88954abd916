"""Edits to a program that several schemes make."""

from dataclasses import replace

from rbsc.errors import RbscError
from rbsc.ir.ops import Gate, Load, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.recipes import Ones, WithReference
from rbsc.ir.weights import Group, Weights, added, expectations
from rbsc.synthesis.editing import Editor


def has_one_excitation(program: Program) -> bool:
    """Whether the program makes one excitation, first of all, and then only moves it."""
    if not program.ops or not all(map(keeps_weight, program.ops[1:])):
        return False
    first = program.ops[0]
    if isinstance(first, Load):
        return len(first.registers) == 1 and not first.vacuum and first.control is None
    return isinstance(first, Gate) and first.name == "x"


def reads_a_vector(program: Program) -> bool:
    """Whether the program reads one register of a state with one excitation."""
    return has_one_excitation(program) and len(program.readout.registers) == 1


def check_reads_a_vector(program: Program, method: str) -> None:
    if not reads_a_vector(program):
        raise RbscError(
            f"method={method} reads one register of a state with a single excitation; "
            "use method=ancilla for this program"
        )


def opening_load(program: Program, editor: Editor) -> Load:
    """The operation that makes the program's one excitation, as a load even if it is an X gate."""
    first = program.ops[0]
    return first if isinstance(first, Load) else Load(editor.let("one", Ones(1)), (first.qubits,))


def load_with_reference(program: Program, editor: Editor, share: float) -> Load:
    """The opening load, made to put `share` of the excitation on a new qubit after the others."""
    load = opening_load(program, editor)
    name = editor.let("vector", WithReference(load.name, (len(load.loaded),), share))
    return Load(name, ((*load.loaded, program.qubits),), load.shape)


def expecting_total(program: Program, weights: Weights, *also: int) -> Program:
    """Post-select on the weight of all qubits together: one that `weights` allow, or `also`.

    That is all that is known where later gates, such as an unloader, may pass through any qubit.
    """
    total = frozenset({0})
    for group in weights.groups:
        total = added(total, group.weights)
    everything = Group(frozenset(program.active), total.union(also))
    return replace(program, expects=expectations([everything]))


def groups_with_reference(program: Program) -> list[Group]:
    """The weights of either branch, once the reference has one excitation in each register."""
    weights, registers = Weights(program.ops), program.readout.registers
    for register in registers:
        weights.mix(register)
    return [
        Group(qubits, allowed | {sum(register[0] in qubits for register in registers)})
        for qubits, allowed in weights.partition(program.active)
    ]


def expecting_own_weights(program: Program) -> Program:
    """Post-select on every weight that the program's operations fix."""
    return replace(program, expects=expectations(Weights(program.ops).partition(program.active)))
