"""Registers: ordered tuples of qubits."""

import math
from collections.abc import Mapping
from itertools import chain, combinations

import numpy as np

from rbsc.errors import RbscError
from rbsc.limits import MAX_AMPLITUDES, check_limit

Register = tuple[int, ...]
Relabelling = Mapping[int, int]


def relabel(register: Register, where: Relabelling) -> Register:
    return tuple([where[qubit] for qubit in register])


def patterns(*registers: Register) -> np.ndarray:
    """Every way to take one qubit from each register, a row for each."""
    if not registers:
        return np.zeros((1, 0), np.int64)
    return np.stack(np.meshgrid(*registers, indexing="ij"), axis=-1).reshape(-1, len(registers))


def subsets(register: Register, weight: int) -> np.ndarray:
    """Every way to take `weight` of its qubits, a row for each, in the order of the entries."""
    count = math.comb(len(register), weight)
    check_limit("subsets", count, MAX_AMPLITUDES)
    members = chain.from_iterable(combinations(register, weight))
    return np.fromiter(members, np.int16, count * weight).reshape(count, weight)


def excitations(registers: tuple[Register, ...], weight: int) -> np.ndarray:
    """For each entry that is loaded or read, a row of the qubits that are 1."""
    return patterns(*registers) if weight == 1 else subsets(registers[0], weight)


def check_weight(statement: str, weight: int, *registers: Register) -> None:
    if weight != 1 and len(registers) > 1:
        raise RbscError(f"{statement} takes a weight only with one register")
    if weight > len(registers[0]):
        raise RbscError(
            f"{statement} cannot have weight={weight} on only {len(registers[0])} qubits"
        )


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
