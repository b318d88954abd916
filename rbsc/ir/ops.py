"""The statements that act on qubits, besides gates: encodings, loaders and layers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate as Gate
from rbsc.ir.inputs import Input, Needs, check_name
from rbsc.ir.layouts import LAYOUTS, gate_count, layer_pairs
from rbsc.ir.registers import (
    Register,
    Relabelling,
    check_registers,
    check_weight,
    relabel,
    statement_text,
)
from rbsc.limits import MAX_AMPLITUDES, check_limit

Encoding = Literal["angle", "basis", "amplitude"]
ENCODINGS = get_args(Encoding)
Axis = Literal["x", "y", "z"]
AXES = get_args(Axis)


@dataclass(frozen=True, slots=True)
class _OnRegister:
    """A statement that applies the input `name` to one register."""

    name: str
    qubits: Register

    def on(self, where: Relabelling) -> Self:
        return replace(self, qubits=relabel(self.qubits, where))


@dataclass(frozen=True, slots=True)
class Encode(_OnRegister):
    """`angle` turns qubit j about `axis` by entry j, and `basis` sets it to entry j.

    `amplitude` gives the state that spells j in binary the normalised entry j; the register's first
    qubit is the least significant bit.
    """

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

    def __str__(self) -> str:
        axis = None if self.axis == "x" else self.axis
        return statement_text("encode", self.name, self.qubits, method=self.method, axis=axis)


Shape = Literal["auto", "parallel", "diagonal", "semi_diagonal"]
SHAPES = get_args(Shape)
LayerGate = Literal["rbs", "fbs"]


@dataclass(frozen=True, slots=True)
class Load:
    """Encode a vector in one register, or a matrix in two, one excitation to each.

    At another `weight`, a vector has an entry for each subset of so many qubits.

    With `vacuum`, half of the state stays unloaded: (|0…0⟩ + |x⟩)/√2. With a `control`, the load
    happens only where that qubit is 1.
    """

    name: str
    registers: tuple[Register, ...]
    shape: str = "auto"
    vacuum: bool = False
    control: int | None = None
    weight: int = 1

    @property
    def keyword(self) -> str:
        return "load" if len(self.registers) == 1 else "load_matrix"

    @property
    def is_unary(self) -> bool:
        """Whether each register gets one excitation, with an amplitude for each qubit."""
        return self.weight == 1

    @property
    def size(self) -> int:
        """The number of amplitudes."""
        return math.prod(math.comb(len(register), self.weight) for register in self.registers)

    @property
    def gate_count(self) -> int:
        """About as many as it is written with, before any routing."""
        return self.size - 1 if self.is_unary else gates_on_subsets(len(self.loaded), self.weight)

    @property
    def loaded(self) -> Register:
        return sum(self.registers, ())

    @property
    def qubits(self) -> Register:
        return self.loaded if self.control is None else (*self.loaded, self.control)

    def check(self) -> None:
        check_name(self.name)
        check_choice("loader shape", self.shape, SHAPES)
        check_registers(self.keyword, *self.registers)
        check_registers(self.keyword, self.qubits)
        if self.vacuum and (len(self.registers) > 1 or self.control is not None):
            raise RbscError("vacuum=true is for a vector without a control")
        check_weight(self.keyword, self.weight, *self.registers)
        if not self.is_unary and (self.vacuum or self.shape != "auto"):
            raise RbscError("shape= and vacuum= are for a vector at weight 1")
        ((_, need),) = self.needs()
        check_limit("entries to load", math.prod(need.shape), MAX_AMPLITUDES)

    def needs(self) -> Needs:
        shape = tuple(math.comb(len(register), self.weight) for register in self.registers)
        yield self.name, Input(shape, "direction")

    def on(self, where: Relabelling) -> Load:
        registers = tuple(relabel(register, where) for register in self.registers)
        control = None if self.control is None else where[self.control]
        return replace(self, registers=registers, control=control)

    def __str__(self) -> str:
        shape = None if self.shape == "auto" else self.shape
        options = {"shape": shape, "vacuum": self.vacuum or None, "control": self.control}
        weight = None if self.is_unary else self.weight
        return statement_text(self.keyword, self.name, *self.registers, weight=weight, **options)


@dataclass(frozen=True, slots=True)
class Subspace(Load):
    """Encode the span of `weight` orthonormal columns: a subset has the minor of its rows."""

    @property
    def keyword(self) -> str:
        return "load_subspace"

    @property
    def is_unary(self) -> bool:
        return False

    @property
    def gate_count(self) -> int:
        return self.weight * (len(self.loaded) - self.weight)

    def needs(self) -> Needs:
        yield self.name, Input((len(self.loaded), self.weight), "orthogonal")


@dataclass(frozen=True, slots=True)
class Clifford(_OnRegister):
    """Σⱼ xⱼ·Z…Z·Xⱼ for the normalised input x, with a Z on each of its qubits before the j-th."""

    @property
    def gate_count(self) -> int:
        return 2 * (len(self.qubits) - 1)

    def check(self) -> None:
        check_name(self.name)
        check_registers("clifford", self.qubits)

    def needs(self) -> Needs:
        yield self.name, Input((len(self.qubits),), "direction")

    def __str__(self) -> str:
        return statement_text("clifford", self.name, self.qubits)


@dataclass(frozen=True, slots=True)
class Layer:
    """A fixed arrangement of rbs or fbs gates whose angles are the input `name`."""

    layout: str
    name: str
    qubits: Register
    gate: str = "rbs"
    outputs: int | None = None

    @property
    def gate_count(self) -> int:
        return gate_count(self.layout, len(self.qubits), self.outputs)

    @property
    def pairs(self) -> np.ndarray:
        """The two qubits of each gate."""
        return np.array(self.qubits)[layer_pairs(self.layout, len(self.qubits), self.outputs)]

    def gates(self) -> list[Gate]:
        return [
            Gate(self.gate, tuple(pair), Angle.of(self.name, entry))
            for entry, pair in enumerate(self.pairs.tolist())
        ]

    def check(self) -> None:
        check_name(self.name)
        check_choice("layer", self.layout, LAYOUTS)
        check_choice("layer gate", self.gate, get_args(LayerGate))
        check_registers(self.layout, self.qubits)
        if self.outputs is not None and self.layout != "pyramid":
            raise RbscError("only a pyramid takes outputs=")
        if self.outputs is not None and not 1 <= self.outputs <= len(self.qubits):
            raise RbscError(f"outputs must be from 1 to {len(self.qubits)}, not {self.outputs}")

    def needs(self) -> Needs:
        yield self.name, Input((self.gate_count,))

    def on(self, where: Relabelling) -> Layer:
        return replace(self, qubits=relabel(self.qubits, where))

    def __str__(self) -> str:
        gate = None if self.gate == "rbs" else self.gate
        return statement_text(self.layout, self.name, self.qubits, outputs=self.outputs, gate=gate)


@dataclass(frozen=True, slots=True)
class Orthogonal(_OnRegister):
    """A layer given by its matrix: the pyramid of `gate`s that realises it, and a Z if needed.

    With phases it is written `unitary`, and its matrix may be a complex one that `let` derives.
    """

    gate: str = "rbs"
    has_phases: bool = False

    @property
    def keyword(self) -> str:
        return "unitary" if self.has_phases else "orthogonal"

    @property
    def gate_count(self) -> int:
        return gate_count("pyramid", len(self.qubits))

    def check(self) -> None:
        check_name(self.name)
        check_choice("layer gate", self.gate, get_args(LayerGate))
        check_registers(self.keyword, self.qubits)

    def needs(self) -> Needs:
        yield self.name, Input((len(self.qubits),) * 2, "orthogonal")

    def __str__(self) -> str:
        gate = None if self.gate == "rbs" else self.gate
        return statement_text(self.keyword, self.name, self.qubits, gate=gate)


Op = Gate | Load | Clifford | Layer | Orthogonal | Encode


def cost_in_gates(op: Op) -> int:
    """About how many gates `op` stands for, before any routing."""
    return 1 if isinstance(op, Gate) else op.gate_count


def gates_on_subsets(size: int, weight: int) -> int:
    """The gates that load a vector on subsets without a change of weight."""
    weight = min(weight, size - weight)
    return sum(
        math.comb(size - run, weight - run + 1) * (3 * run - 2) for run in range(1, weight + 1)
    )


def loaded_registers(ops: Iterable[Op]) -> list[Register]:
    """The registers that loaders and encodings fill."""
    loads = (op for op in ops if isinstance(op, Load | Encode))
    return [
        part for op in loads for part in (op.registers if isinstance(op, Load) else [op.qubits])
    ]


def keeps_weight(op: Op) -> bool:
    if isinstance(op, Gate):
        return op.kind.effect != "flip"
    return not isinstance(op, Load | Clifford | Encode)


def turns_of(op: Encode) -> list[Gate]:
    """The gates of an encoding that gives each entry a qubit of its own."""
    name, factor = ("ry", math.pi) if op.method == "basis" else (f"r{op.axis}", 1.0)
    return [Gate(name, (q,), Angle.of(op.name, j) * factor) for j, q in enumerate(op.qubits)]


def is_swap(op: Op) -> bool:
    return isinstance(op, Gate) and op.name == "swap"


def is_rotation(op: Op) -> bool:
    """Whether `op` acts on a single excitation as a real orthogonal matrix."""
    if isinstance(op, Gate):
        return keeps_weight(op) and op.kind.is_real
    return keeps_weight(op) and not (isinstance(op, Orthogonal) and op.has_phases)


def is_fermionic(op: Op) -> bool:
    if isinstance(op, Gate):
        return op.name == "fbs"
    return isinstance(op, Layer | Orthogonal) and op.gate == "fbs"


def reach(op: Op) -> Register:
    """The qubits on which the action of `op` depends: for fbs, also those between its own."""
    return tuple(range(min(op.qubits), max(op.qubits) + 1)) if is_fermionic(op) else op.qubits
