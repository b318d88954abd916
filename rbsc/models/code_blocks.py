"""The circuit of the circuit-centric classifier (Schuld et al., section III)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbsc.ir.builder import Builder
from rbsc.ir.program import Program

FORMS = ("full", "reduced")
# The angles that each kind of trained gate takes.
_ANGLES = {"g": 3, "cg": 3, "cp": 1, "rx": 1}


@dataclass(frozen=True)
class CodeBlocks:
    """`copies` registers of `width` qubits, a block for each range, and a last gate on qubit 0."""

    width: int
    copies: int
    ranges: tuple[int, ...]
    form: str

    @property
    def qubits(self) -> int:
        return self.width * self.copies

    @cached_property
    def uses(self) -> np.ndarray:
        """For each angle, the first and the last qubit of its gate. At 0, a gate does nothing."""
        ends = [[(qubits[0], qubits[-1])] * _ANGLES[kind] for kind, qubits in self._gates()]
        return np.concatenate(ends)

    @property
    def program(self) -> Program:
        builder, entry = Builder(self.qubits), 0
        for start in range(0, self.qubits, self.width):
            # The paper's first qubit is the most significant.
            builder.encode("x", range(start, start + self.width)[::-1], method="amplitude")
        for kind, qubits in self._gates():
            if kind.endswith("g"):
                # Equation 6, without its global phase.
                alpha, beta, gamma = (f"w[{entry + offset}]" for offset in range(3))
                turns = ("rz", f"{gamma}-{beta}"), ("ry", f"-2*{alpha}"), ("rz", f"-{beta}-{gamma}")
                for name, angle in turns:
                    builder.gate(kind.removesuffix("g") + name, *qubits, angle=angle)
            else:
                builder.gate(kind, *qubits, angle=f"w[{entry}]")
            entry += _ANGLES[kind]
        return builder.read_expectation("z", [0])

    def _gates(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        count = self.qubits
        for reach in self.ranges:
            yield from (("g", (qubit,)) for qubit in range(count))
            for control, target in self._ring(reach):
                if self.form == "full":
                    yield "cg", (control, target)
                else:
                    yield from (("cp", (control, target)), ("rx", (target,)))
        yield "g", (0,)

    def _ring(self, reach: int) -> list[tuple[int, int]]:
        """Equation 9, in the order of time. A range too long for the qubits starts again at 1."""
        count = self.qubits
        if count == 1:
            return []
        reach = (reach - 1) % (count - 1) + 1
        steps = range(count // math.gcd(count, reach), 0, -1)
        return [(step * reach % count, (step - 1) * reach % count) for step in steps]
