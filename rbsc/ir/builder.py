"""Programs written in Python."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Literal, Self

from rbsc.errors import RbscError, check_choice
from rbsc.ir.angle import Angle, parse_angle
from rbsc.ir.layouts import LAYOUTS, Layout
from rbsc.ir.ops import (
    Axis,
    Encode,
    Encoding,
    Gate,
    Layer,
    LayerGate,
    Load,
    LoaderShape,
    Op,
    Orthogonal,
)
from rbsc.ir.parser import parse_register
from rbsc.ir.program import Draft, Program
from rbsc.ir.readouts import Amplitudes, Expectation, Method, Overlap, Probabilities, Readout
from rbsc.ir.registers import Register
from rbsc.limits import MAX_QUBITS, check_limit, whole_number

RegisterLike = str | Iterable[int]


class Builder:
    """Builds a program statement by statement; a `read_…` method returns it.

    A register is a sequence of qubits or its text, such as "0:8". An angle is a number or its
    text, such as "-t[3]". Reading leaves the builder open, so one circuit can be read many ways.

    >>> Builder(4).load("x", range(4)).pyramid("w", range(4), outputs=2).read_amplitudes([2, 3])
    <Program: 4 qubits, 2 operations, read amplitudes 2:4>
    """

    def __init__(self, qubits: int) -> None:
        self._draft = Draft(qubits)

    def gate(self, name: str, *qubits: int, angle: float | str | None = None) -> Self:
        """Any gate of the language, by name."""
        return self._add(Gate(name, _register(qubits), None if angle is None else _angle(angle)))

    def x(self, qubit: int) -> Self:
        return self.gate("x", qubit)

    def z(self, qubit: int) -> Self:
        return self.gate("z", qubit)

    def h(self, qubit: int) -> Self:
        return self.gate("h", qubit)

    def cx(self, control: int, target: int) -> Self:
        return self.gate("cx", control, target)

    def rbs(self, angle: float | str, a: int, b: int) -> Self:
        return self.gate("rbs", a, b, angle=angle)

    def fbs(self, angle: float | str, a: int, b: int) -> Self:
        return self.gate("fbs", a, b, angle=angle)

    def load(self, name: str, register: RegisterLike, *, shape: LoaderShape = "auto") -> Self:
        return self._add(Load(name, (_register(register),), shape))

    def load_matrix(
        self, name: str, rows: RegisterLike, columns: RegisterLike, *, shape: LoaderShape = "auto"
    ) -> Self:
        return self._add(Load(name, _registers(rows, columns), shape))

    def encode(
        self, name: str, register: RegisterLike, *, method: Encoding = "angle", axis: Axis = "x"
    ) -> Self:
        return self._add(Encode(name, _register(register), method, axis))

    def pyramid(
        self,
        name: str,
        register: RegisterLike,
        *,
        outputs: int | None = None,
        gate: LayerGate = "rbs",
    ) -> Self:
        outputs = None if outputs is None else whole_number("outputs", outputs)
        return self._add(Layer("pyramid", name, _register(register), gate, outputs))

    def butterfly(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        return self._add(Layer("butterfly", name, _register(register), gate))

    def cross(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        return self._add(Layer("cross", name, _register(register), gate))

    def diagonal(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        return self._add(Layer("diagonal", name, _register(register), gate))

    def orthogonal(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        return self._add(Orthogonal(name, _register(register), gate))

    def read_probabilities(
        self, register: RegisterLike, columns: RegisterLike | None = None
    ) -> Program:
        return self._read(Probabilities(_registers(register, columns)))

    def read_amplitudes(
        self,
        register: RegisterLike,
        columns: RegisterLike | None = None,
        *,
        method: Method = "auto",
    ) -> Program:
        return self._read(Amplitudes(_registers(register, columns), method))

    def read_overlap(
        self,
        name: str,
        register: RegisterLike,
        columns: RegisterLike | None = None,
        *,
        signed: bool = True,
    ) -> Program:
        return self._read(Overlap(_registers(register, columns), name, bool(signed)))

    def read_expectation(self, paulis: str | Iterable[str], register: RegisterLike) -> Program:
        """`paulis` is a list of products such as ["zi", "xx"], or its text, "zi,xx"."""
        is_list = isinstance(paulis, Iterable) and not isinstance(paulis, str)
        words = [str(word) for word in paulis] if is_list else str(paulis).split(",")
        products = tuple(word.strip().lower() for word in words)
        return self._read(Expectation((_register(register),), products))

    def _add(self, op: Op) -> Self:
        self._draft.add(op)
        return self

    def _read(self, readout: Readout) -> Program:
        closed = Draft(self._draft.qubits)
        for statement in (*self._draft.ops, readout):
            closed.add(statement)
        return closed.finish()


def _angle(value: float | str) -> Angle:
    if isinstance(value, str):
        return parse_angle(value.replace(" ", ""))
    if not isinstance(value, Real) or not math.isfinite(value):
        raise RbscError(f"an angle is a finite real number or text such as 't[0]', not {value!r}")
    return Angle(float(value))


def _register(qubits: RegisterLike) -> Register:
    if isinstance(qubits, str):
        return parse_register(qubits.replace(" ", ""))
    if not isinstance(qubits, Iterable):
        raise RbscError(f"a register is a sequence of qubits or text such as '0:8', not {qubits!r}")
    register = []
    for qubit in qubits:
        register.append(whole_number("a qubit", qubit))
        check_limit("qubits in a register", len(register), MAX_QUBITS)
    return tuple(register)


def _registers(first: RegisterLike, second: RegisterLike | None) -> tuple[Register, ...]:
    return tuple(_register(part) for part in ([first] if second is None else [first, second]))


def direct_attention(
    patches: int, features: int, *, layout: Layout | Literal["orthogonal"] = "butterfly"
) -> Program:
    """The program whose value is Σⱼ aⱼ·V·xⱼ / (‖a‖·‖X‖).

    Its inputs are `X`, with a row xⱼ for each patch attended to; their attention weights `a`; and
    `v`, the angles of the layer V (or V itself, with `layout="orthogonal"`). To attend to
    neighbours only, pass just their rows: that takes one qubit for each neighbour.

    Measuring the features alone would give Σⱼ aⱼ²·(V·xⱼ)², not the sum. The program therefore
    unloads `a` from the patches' register, which makes the patches interfere.
    """
    check_choice("layout", layout, (*LAYOUTS, "orthogonal"))
    width = whole_number("patches", patches, 1) + whole_number("features", features, 1)
    rows, columns = range(patches), range(patches, width)
    builder = Builder(width).load_matrix("X", rows, columns)
    return getattr(builder, layout)("v", columns).read_overlap("a", rows, columns)
