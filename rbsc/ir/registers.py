"""Registers: ordered tuples of qubits."""

from collections.abc import Mapping

from rbsc.errors import RbscError

Register = tuple[int, ...]
Relabelling = Mapping[int, int]


def relabel(register: Register, where: Relabelling) -> Register:
    return tuple([where[qubit] for qubit in register])


def register_text(register: Register) -> str:
    if len(register) > 1 and register == tuple(range(register[0], register[0] + len(register))):
        return f"{register[0]}:{register[-1] + 1}"
    return ",".join(map(str, register))


def check_registers(statement: str, *registers: Register) -> None:
    if not all(registers):
        raise RbscError(f"{statement} needs at least one qubit in each register")
    seen: set[int] = set()
    for qubit in sum(registers, ()):
        if qubit in seen:
            raise RbscError(f"{statement} names qubit {qubit} twice")
        seen.add(qubit)


def statement_text(*words: str | int | Register, **options: object) -> str:
    """One line of a program. Options that are None are left out."""
    parts = [register_text(word) if isinstance(word, tuple) else str(word) for word in words]
    for key, value in options.items():
        if value is not None:
            parts.append(f"{key}={str(value).lower() if isinstance(value, bool) else value}")
    return " ".join(parts)
