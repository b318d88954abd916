"""Making a faulty case as small as it can be while it still fails in the same place."""

from dataclasses import replace

import rbsc
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Load
from tests import oracle
from tests.search.faults import ENDLESS, Refused, find_fault


def shrink(case, fault):
    """The smallest case found, with its fault."""
    while fault.where != ENDLESS:
        for smaller in _smaller_cases(case):
            try:
                found = find_fault(smaller)
            except Refused:
                continue
            if found and found.where == fault.where:
                case, fault = smaller, found
                break
        else:
            break
    return case, fault


def _smaller_cases(case):
    for program in _smaller_programs(case.program):
        try:
            program = rbsc.parse(str(program))
        except rbsc.RbscError:
            continue
        if program != case.program:
            yield replace(case, program=program)


def _smaller_programs(program):
    for field in ("ops", "lets", "expects"):
        statements = getattr(program, field)
        for number in reversed(range(len(statements))):
            yield replace(program, **{field: statements[:number] + statements[number + 1 :]})
    yield oracle.compact(program)
    for number, op in enumerate(program.ops):
        for simpler in _simpler(op):
            yield program.with_ops([*program.ops[:number], simpler, *program.ops[number + 1 :]])
    for readout in _on_fewer_qubits(program.readout):
        yield replace(program, readout=readout)


def _simpler(op):
    if isinstance(op, Gate):
        yield from [replace(op, angle=Angle(0.7))] if op.angle and op.angle.terms else ()
    elif isinstance(op, Load):
        yield replace(op, shape="auto")
        yield from _on_fewer_qubits(op)
    else:
        yield from (replace(op, qubits=_without(op.qubits, qubit)) for qubit in op.qubits)


def _on_fewer_qubits(statement):
    for qubit in sum(statement.registers, ()):
        registers = tuple(_without(register, qubit) for register in statement.registers)
        if all(registers):
            yield replace(statement, registers=registers)


def _without(register, qubit):
    return tuple(other for other in register if other != qubit)
