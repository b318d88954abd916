"""Readouts of products of Pauli operators."""

from __future__ import annotations

from dataclasses import dataclass

from rbsc.errors import RbscError
from rbsc.ir.readouts import Readout
from rbsc.ir.registers import statement_text


@dataclass(frozen=True)
class Expectation(Readout):
    """The mean of each product of Pauli operators. Letter j acts on the register's j-th qubit."""

    keyword = "expectation"
    paulis: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.paulis),)

    @property
    def factors(self) -> list[dict[int, str]]:
        """For each product, the qubits on which it acts, with its letter there."""
        return [
            {
                qubit: letter
                for qubit, letter in zip(self.qubits, word, strict=True)
                if letter != "i"
            }
            for word in self.paulis
        ]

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
        return statement_text("read", self.keyword, ",".join(self.paulis), *self.registers)


@dataclass(frozen=True)
class Parities(Expectation):
    """The probability that an odd number of the qubits marked z are 1: what a device can count."""

    keyword = "parities"
    is_counted = True

    def check(self) -> None:
        super().check()
        if "".join(self.paulis).strip("iz"):
            raise RbscError("read parities takes only the letters i and z")
