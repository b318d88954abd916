"""Data in qubits that are not a unary register: as bits, as angles, or as binary amplitudes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from rbsc.errors import RbscError, check_choice
from rbsc.ir.inputs import Input, Needs, check_name
from rbsc.ir.registers import Register, Relabelling, check_registers, relabel, statement_text
from rbsc.limits import MAX_AMPLITUDES

ENCODINGS = ("angle", "basis", "amplitude")
AXES = ("x", "y", "z")


@dataclass(frozen=True, slots=True)
class Encode:
    """`angle` turns qubit j about `axis` by entry j, and `basis` sets it to entry j.

    `amplitude` gives the state that spells j in binary the normalised entry j; the register's first
    qubit is the least significant bit.
    """

    name: str
    qubits: Register
    method: str = "angle"
    axis: str = "x"

    @property
    def size(self) -> int:
        """The length of the input."""
        return 2 ** len(self.qubits) if self.method == "amplitude" else len(self.qubits)

    @property
    def gate_count(self) -> int:
        """Of two-qubit gates, before any routing."""
        return max(self.size - len(self.qubits) - 1, 0)

    def check(self) -> None:
        check_name(self.name)
        check_choice("encoding", self.method, ENCODINGS)
        check_choice("axis", self.axis, AXES)
        check_registers("encode", self.qubits)
        if self.method != "angle" and self.axis != "x":
            raise RbscError("only method=angle takes an axis")
        if self.size > MAX_AMPLITUDES:
            most = round(math.log2(MAX_AMPLITUDES))
            raise RbscError(f"method=amplitude fills at most {most} qubits, not {len(self.qubits)}")

    def needs(self) -> Needs:
        if self.method == "angle":
            yield self.name, Input((self.size,))
        else:
            yield self.name, Input((self.size,), "bits" if self.method == "basis" else "direction")

    def on(self, where: Relabelling) -> Encode:
        return replace(self, qubits=relabel(self.qubits, where))

    def __str__(self) -> str:
        axis = None if self.axis == "x" else self.axis
        return statement_text("encode", self.name, self.qubits, method=self.method, axis=axis)
