"""The statements that end a program: what is read, and which shots count."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Self, get_args

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.inputs import Input, Needs, check_name
from rbsc.ir.registers import (
    Register,
    Relabelling,
    check_registers,
    check_weight,
    excitations,
    relabel,
    statement_text,
)
from rbsc.limits import MAX_AMPLITUDES, check_limit

Method = Literal["auto", "ancilla", "pairs", "quadrature"]
METHODS = get_args(Method)


@dataclass(frozen=True)
class Readout:
    """One value for each qubit of a register, or for each pair of a row and a column qubit.

    At another `weight`, there is one for each subset of so many qubits of the register.
    """

    keyword: ClassVar[str]
    # Whether the values are plain frequencies of outcomes.
    is_counted: ClassVar[bool] = False
    # Whether they hold whatever the qubits outside the registers are.
    is_marginal: ClassVar[bool] = False
    registers: tuple[Register, ...]
    weight: int = field(default=1, kw_only=True)

    @property
    def qubits(self) -> Register:
        return sum(self.registers, ())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(math.comb(len(register), self.weight) for register in self.registers)

    def ones(self) -> np.ndarray:
        """A row for each qubit, pair or subset, with the qubits that are 1."""
        return excitations(self.registers, self.weight)

    @property
    def sees_phases(self) -> bool:
        """Whether the passes must keep the phases of the final state."""
        return not self.is_counted

    @property
    def is_signed(self) -> bool:
        """Whether the values are real amplitudes, whose signs take a reference to measure."""
        return isinstance(self, Amplitudes) or (isinstance(self, Overlap) and self.signed)

    def check(self) -> None:
        if len(self.registers) not in (1, 2):
            raise RbscError(f"read {self.keyword} takes one register or two")
        check_registers(f"read {self.keyword}", *self.registers)
        check_registers(f"read {self.keyword}", self.qubits)
        check_weight(f"read {self.keyword}", self.weight, *self.registers)

    def needs(self) -> Needs:
        yield from ()

    def on(self, where: Relabelling) -> Self:
        return replace(self, registers=tuple(relabel(part, where) for part in self.registers))

    def __str__(self) -> str:
        return self._text()

    def _text(self, *names: str, **options: object) -> str:
        options = {"weight": None if self.weight == 1 else self.weight, **options}
        return statement_text("read", self.keyword, *names, *self.registers, **options)


class Probabilities(Readout):
    """The probability that the qubit, or the pair, is 1."""

    keyword = "probabilities"
    is_counted = is_marginal = True


class Patterns(Readout):
    """The probability that just the subset, of the register's qubits, is 1."""

    keyword = "patterns"
    is_counted = is_marginal = True

    def check(self) -> None:
        if len(self.registers) != 1:
            raise RbscError("read patterns takes one register")
        super().check()

    def __str__(self) -> str:
        return self._text(weight=self.weight)


class WholeState(Probabilities):
    """For a circuit whose state is measured later, by someone else and along any axes."""

    @property
    def sees_phases(self) -> bool:
        return True


@dataclass(frozen=True)
class Amplitudes(Readout):
    """The signed amplitude of "only this qubit, pair or subset is 1"."""

    keyword = "amplitudes"
    method: str = "auto"

    def check(self) -> None:
        super().check()
        check_choice("method", self.method, METHODS)

    def __str__(self) -> str:
        return self._text(method=None if self.method == "auto" else self.method)


@dataclass(frozen=True)
class Overlap(Readout):
    """The amplitudes, summed over the first register with the normalised `name` as weights."""

    keyword = "overlap"
    name: str
    signed: bool = True

    @property
    def shape(self) -> tuple[int, ...]:
        return super().shape[1:]

    def check(self) -> None:
        super().check()
        check_name(self.name)
        check_limit("entries of a vector", super().shape[0], MAX_AMPLITUDES)

    def needs(self) -> Needs:
        yield self.name, Input(super().shape[:1], "direction")

    def __str__(self) -> str:
        return self._text(self.name, signed=None if self.signed else False)


@dataclass(frozen=True)
class Squares(Readout):
    """The probability of "only this qubit, pair or subset is 1": what a device can count.

    An `ancilla` is left out of the "only", and adds a first axis for its two values.
    """

    keyword = "squares"
    is_counted = True
    ancilla: int | None = None

    @property
    def qubits(self) -> Register:
        return super().qubits + (() if self.ancilla is None else (self.ancilla,))

    @property
    def shape(self) -> tuple[int, ...]:
        return super().shape if self.ancilla is None else (2, *super().shape)

    def on(self, where: Relabelling) -> Self:
        ancilla = None if self.ancilla is None else where[self.ancilla]
        return replace(super().on(where), ancilla=ancilla)

    def __str__(self) -> str:
        return self._text(ancilla=self.ancilla)


@dataclass(frozen=True)
class Interference(Readout):
    """|a + r|²/2 and |a − r|²/2, for each amplitude a or for the overlap a with `name`.

    The reference r is the amplitude of "only the ancilla is 1", shared evenly among the values.
    Where the ancilla is 1, all other qubits must be 0.
    """

    keyword = "interference"
    ancilla: int
    name: str | None = None

    @property
    def qubits(self) -> Register:
        return (*super().qubits, self.ancilla)

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, *super().shape) if self.name is None else (2,)

    def check(self) -> None:
        super().check()
        if self.name is not None:
            check_name(self.name)
            if len(self.registers) > 1:
                raise RbscError("read interference with= takes one register")

    def needs(self) -> Needs:
        if self.name is not None:
            yield self.name, Input((len(self.registers[0]),), "direction")

    def on(self, where: Relabelling) -> Self:
        return replace(super().on(where), ancilla=where[self.ancilla])

    def __str__(self) -> str:
        return self._text(ancilla=self.ancilla, **{"with": self.name})


@dataclass(frozen=True)
class Expect:
    """When they are measured, one of `weights` of these qubits are 1; other shots are errors."""

    qubits: Register
    weights: tuple[int, ...]

    def check(self) -> None:
        check_registers("expect", self.qubits)

    def on(self, where: Relabelling) -> Expect:
        return Expect(tuple(sorted(relabel(self.qubits, where))), self.weights)

    def __str__(self) -> str:
        return statement_text("expect", self.qubits, weight=",".join(map(str, self.weights)))


@dataclass(frozen=True)
class Expectation(Readout):
    """The mean of each product of Pauli operators. Letter j acts on the register's j-th qubit."""

    keyword = "expectation"
    is_marginal = True
    paulis: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.paulis),)

    @property
    def factors(self) -> list[dict[int, str]]:
        """For each product, the qubits on which it acts, with its letter there."""
        letters = (zip(self.qubits, word, strict=True) for word in self.paulis)
        return [{qubit: letter for qubit, letter in own if letter != "i"} for own in letters]

    def check(self) -> None:
        if len(self.registers) != 1 or not self.paulis:
            raise RbscError(f"read {self.keyword} takes some Pauli products and one register")
        super().check()
        for word in self.paulis:
            if len(word) != len(self.qubits) or word.strip("ixyz") or not word.strip("i"):
                raise RbscError(
                    f"{word[:40]!r} is no Pauli product for this register: write one of i, x, y "
                    f"and z for each of its {len(self.qubits)} qubits, and not all i"
                )

    def __str__(self) -> str:
        return self._text(",".join(self.paulis))


class Parities(Expectation):
    """The probability that an odd number of the qubits marked z are 1: what a device can count."""

    keyword = "parities"
    is_counted = True

    def check(self) -> None:
        super().check()
        if "".join(self.paulis).strip("iz"):
            raise RbscError("read parities takes only the letters i and z")
