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
    Clifford,
    Encode,
    Encoding,
    Gate,
    Layer,
    LayerGate,
    Load,
    Op,
    Orthogonal,
    Shape,
    Subspace,
)
from rbsc.ir.parser import parse_register
from rbsc.ir.program import Draft, Program
from rbsc.ir.readouts import (
    Amplitudes,
    Expectation,
    Method,
    Overlap,
    Patterns,
    Probabilities,
    Readout,
)
from rbsc.ir.registers import Register
from rbsc.limits import MAX_QUBITS, check_limit, whole_number

RegisterLike = str | Iterable[int]


class Builder:
    """Builds a program statement by statement; a `read_…` method returns it.

    The other methods return the builder, so calls chain. Reading leaves the builder open, so one
    circuit can be read many ways.

    A register is a sequence of qubits or its text, such as "0:8" or "0,2,5". An angle is a number
    or its text, such as "-t[3]". A name stands for an input, which is given at run time.

    Args:
        qubits: How many qubits the program has. All start at 0.

    Raises:
        RbscError: From any method, if its statement is malformed, names a qubit that is not there,
            or gives an input another shape than it had. The builder then stays as it was.

    Example:
        >>> builder = rbsc.Builder(4).load("x", range(4)).pyramid("w", range(4), outputs=2)
        >>> builder.read_amplitudes([2, 3])
        <Program: 4 qubits, 2 operations, read amplitudes 2:4>
    """

    def __init__(self, qubits: int) -> None:
        self._draft = Draft(qubits)

    def gate(self, name: str, *qubits: int, angle: float | str | None = None) -> Self:
        """Add any gate of the language.

        Args:
            name: The gate's name, such as "ry" or "cz".
            qubits: The qubits that it acts on, any control first.
            angle: A number or its text, if the gate takes one.

        Raises:
            RbscError: If the gate is unknown, or has the wrong number of qubits or angles.

        Example:
            >>> program = rbsc.Builder(1).gate("ry", 0, angle="t").read_probabilities([0])
            >>> rbsc.execute(program, {"t": np.pi / 2}).round(2)
            array([0.5])
        """
        return self._add(Gate(name, _register(qubits), None if angle is None else _angle(angle)))

    def x(self, qubit: int) -> Self:
        """Add an X gate on `qubit`: |0⟩ ↔ |1⟩.

        Example:
            >>> rbsc.execute(rbsc.Builder(2).x(1).read_probabilities("0:2"))
            array([0., 1.])
        """
        return self.gate("x", qubit)

    def z(self, qubit: int) -> Self:
        """Add a Z gate on `qubit`: |1⟩ → −|1⟩.

        Example:
            >>> rbsc.execute(rbsc.Builder(1).x(0).z(0).read_amplitudes([0]))
            array([-1.])
        """
        return self.gate("z", qubit)

    def h(self, qubit: int) -> Self:
        """Add a Hadamard gate, (X + Z)/√2, on `qubit`.

        Example:
            >>> rbsc.execute(rbsc.Builder(1).h(0).read_probabilities([0])).round(2)
            array([0.5])
        """
        return self.gate("h", qubit)

    def cx(self, control: int, target: int) -> Self:
        """Add a CNOT, which flips `target` where `control` is 1: |c, t⟩ → |c, t ⊕ c⟩.

        Example:
            >>> rbsc.execute(rbsc.Builder(2).x(0).cx(0, 1).read_probabilities("0:2"))
            array([1., 1.])
        """
        return self.gate("cx", control, target)

    def rbs(self, angle: float | str, a: int, b: int) -> Self:
        """Add an RBS (Givens) gate. It leaves |00⟩ and |11⟩ alone, and in the basis |a b⟩ gives

            |10⟩ → cos θ·|10⟩ + sin θ·|01⟩,  |01⟩ → cos θ·|01⟩ − sin θ·|10⟩.

        Args:
            angle: θ, as a number or as text such as "t[0]".
            a: The qubit whose amplitude becomes cos θ·a − sin θ·b.
            b: The qubit whose amplitude becomes sin θ·a + cos θ·b.

        Example:
            >>> program = rbsc.Builder(2).x(0).rbs("pi/6", 0, 1).read_amplitudes("0:2")
            >>> rbsc.execute(program).round(3)
            array([0.866, 0.5  ])
        """
        return self.gate("rbs", a, b, angle=angle)

    def fbs(self, angle: float | str, a: int, b: int) -> Self:
        """Add a fermionic beam splitter: RBS((−1)ᵏ·θ), where k qubits between its two are 1.

        `angle`, `a` and `b` are as for `rbs`.

        Example:
            >>> program = rbsc.Builder(3).x(0).x(1).fbs("pi/6", 0, 2).read_amplitudes([1], [2])
            >>> rbsc.execute(program).round(3)
            array([[-0.5]])
        """
        return self.gate("fbs", a, b, angle=angle)

    def crbs(self, angle: float | str, control: int, a: int, b: int) -> Self:
        """Add a controlled RBS gate, |0⟩⟨0|⊗I + |1⟩⟨1|⊗RBS(θ).

        It acts where the qubit `control` is 1. `angle`, `a` and `b` are as for `rbs`.

        Example:
            >>> builder = rbsc.Builder(3).h(0).x(1).crbs("pi/2", 0, 1, 2)
            >>> rbsc.execute(builder.read_probabilities("1:3")).round(2)
            array([0.5, 0.5])
        """
        return self.gate("crbs", control, a, b, angle=angle)

    def load(
        self, name: str, register: RegisterLike, *, shape: Shape = "auto", weight: int = 1
    ) -> Self:
        """Load a vector in unary: Σⱼ xⱼ·|eⱼ⟩/‖x‖, where only the j-th qubit of |eⱼ⟩ is 1.

        Args:
            name: The input, of shape (n,). It is normalised, so it may not be all zero.
            register: The n qubits.
            shape: One of the papers' loaders, or "auto" to shape the loader for the device.
            weight: k, to load k excitations instead. The input then has an entry for each of the
                C(n, k) subsets, in the order of `itertools.combinations(register, k)`.

        Raises:
            RbscError: If a qubit of the register may no longer be 0, if k is over n, or if the
                vector would be too long.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.execute(program, {"x": [3, -4]}).round(2)
            array([ 0.6, -0.8])
        """
        return self._add(Load(name, (_register(register),), shape, weight=_weight(weight)))

    def load_subspace(self, name: str, register: RegisterLike, weight: int) -> Self:
        """Load orthonormal columns A as Σₛ det(Aₛ)·|s⟩, where Aₛ has the rows of k qubits s.

        Args:
            name: The input, of shape (n, k).
            register: The n qubits.
            weight: k.

        Raises:
            RbscError: If a qubit of the register may no longer be 0, or if k is over n.

        Example:
            >>> program = rbsc.Builder(3).load_subspace("A", "0:3", 2).read_patterns("0:3", 2)
            >>> rbsc.execute(program, {"A": [[1, 0], [0, 0.6], [0, 0.8]]}).round(2)
            array([0.36, 0.64, 0.  ])
        """
        return self._add(Subspace(name, (_register(register),), weight=_weight(weight)))

    def clifford(self, name: str, register: RegisterLike) -> Self:
        """Add the Clifford loader Σⱼ xⱼ·Z…Z·Xⱼ, which takes any state.

        Each term flips the register's j-th qubit, and has a Z on those before it.

        Args:
            name: The input x, of shape (n,). It is normalised.
            register: The n qubits.

        Example:
            >>> builder = rbsc.Builder(2).clifford("y", "0:2").clifford("x", "0:2")
            >>> program = builder.read_amplitudes("0:2", weight=2)
            >>> rbsc.execute(program, {"x": [3, 4], "y": [1, 0]}).round(2)
            array([-0.8])
        """
        return self._add(Clifford(name, _register(register)))

    def load_matrix(
        self, name: str, rows: RegisterLike, columns: RegisterLike, *, shape: Shape = "auto"
    ) -> Self:
        """Load a matrix as Σᵢⱼ Xᵢⱼ·|eᵢ⟩|eⱼ⟩/‖X‖: an excitation each on row i and column j.

        Args:
            name: The input, of shape (m, n). It is normalised as a whole.
            rows: The m qubits of the rows.
            columns: The n qubits of the columns.
            shape: As for `load`.

        Raises:
            RbscError: If the registers share a qubit, or one may no longer be 0.

        Example:
            >>> builder = rbsc.Builder(4).load_matrix("X", "0:2", "2:4")
            >>> rbsc.execute(builder.read_amplitudes("0:2", "2:4"), {"X": [[1, 2], [2, 4]]})
            array([[0.2, 0.4],
                   [0.4, 0.8]])
        """
        return self._add(Load(name, _registers(rows, columns), shape))

    def encode(
        self, name: str, register: RegisterLike, *, method: Encoding = "angle", axis: Axis = "x"
    ) -> Self:
        """Encode data as angles, ⊗ⱼ R(xⱼ); as bits, |x₀ x₁ …⟩; or as amplitudes, Σⱼ xⱼ·|j⟩/‖x‖.

        Args:
            name: The input, of shape (n,), or (2ⁿ,) for amplitudes.
            register: The n qubits. For amplitudes, the first is the least significant bit.
            method: "angle" turns qubit j by entry j, "basis" sets it to entry j, and "amplitude"
                gives basis state j the normalised entry j.
            axis: The axis about which "angle" turns.

        Raises:
            RbscError: If bits or amplitudes go into a qubit that may no longer be 0.

        Example:
            >>> builder = rbsc.Builder(3).encode("x", "0:3", method="basis")
            >>> rbsc.execute(builder.read_probabilities("0:3"), {"x": [1, 0, 1]}).round(2)
            array([1., 0., 1.])
        """
        return self._add(Encode(name, _register(register), method, axis))

    def pyramid(
        self,
        name: str,
        register: RegisterLike,
        *,
        outputs: int | None = None,
        gate: LayerGate = "rbs",
    ) -> Self:
        """Add a pyramid of gates on neighbours, which can make any rotation.

        Args:
            name: The input that holds the angles, of shape (d·(2n − 1 − d)/2,).
            register: The n qubits.
            outputs: d, if only the last d qubits are wanted. By default, all n.
            gate: "rbs", or "fbs" to act on several excitations as the compound matrix does.

        Raises:
            RbscError: Unless `outputs` is from 1 to n.

        Example:
            >>> builder = rbsc.Builder(4).load("x", "0:4").pyramid("w", "0:4", outputs=2)
            >>> builder.read_amplitudes("2:4").inputs["w"].shape
            (5,)
        """
        outputs = None if outputs is None else whole_number("outputs", outputs)
        return self._add(Layer("pyramid", name, _register(register), gate, outputs))

    def butterfly(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        """Add a butterfly: gates on (i, i + s) where i & s = 0, for the strides s = …, 4, 2, 1.

        `name`, `register` and `gate` are as for `pyramid`.
        The angles have the shape (n/2·log₂ n,) if n is a power of two.

        Example:
            >>> rbsc.Builder(8).butterfly("w", "0:8").read_amplitudes("0:8").inputs["w"].shape
            (12,)
        """
        return self._add(Layer("butterfly", name, _register(register), gate))

    def cross(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        """Add an X of gates on neighbours: two diagonals, from either end of the register.

        `name`, `register` and `gate` are as for `pyramid`.
        The angles have the shape (2n − 3,) if n is even, else (2n − 2,).

        Example:
            >>> rbsc.Builder(8).cross("w", "0:8").read_amplitudes("0:8").inputs["w"].shape
            (13,)
        """
        return self._add(Layer("cross", name, _register(register), gate))

    def diagonal(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        """Add a gate on each pair of neighbours in turn: (0, 1), (1, 2), …, (n − 2, n − 1).

        `name`, `register` and `gate` are as for `pyramid`.
        The angles have the shape (n − 1,).

        Example:
            >>> rbsc.Builder(8).diagonal("w", "0:8").read_amplitudes("0:8").inputs["w"].shape
            (7,)
        """
        return self._add(Layer("diagonal", name, _register(register), gate))

    def orthogonal(self, name: str, register: RegisterLike, *, gate: LayerGate = "rbs") -> Self:
        """Add a layer that is given by its matrix W. It takes a loaded vector x to W·x.

        Args:
            name: The input, an orthogonal matrix of shape (n, n) and of either determinant.
            register: The n qubits.
            gate: "rbs", or "fbs" to act on several excitations as the compound matrix does.

        Example:
            >>> builder = rbsc.Builder(2).load("x", "0:2").orthogonal("W", "0:2")
            >>> rbsc.execute(builder.read_amplitudes("0:2"), {"x": [3, 4], "W": [[0, 1], [1, 0]]})
            array([0.8, 0.6])
        """
        return self._add(Orthogonal(name, _register(register), gate))

    def read_probabilities(
        self, register: RegisterLike, columns: RegisterLike | None = None
    ) -> Program:
        """The program whose value is each qubit's probability of being 1, of shape (m,).

        Args:
            register: The m qubits.
            columns: n other qubits. The value is then that of each pair, of shape (m, n).

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_probabilities("0:2")
            >>> rbsc.execute(program, {"x": [3, -4]})
            array([0.36, 0.64])
        """
        return self._read(Probabilities(_registers(register, columns)))

    def read_patterns(self, register: RegisterLike, weight: int) -> Program:
        """The program whose value is each subset's probability, of shape (C(m, k),).

        That is the probability that just those k qubits of the register are 1.

        Args:
            register: The m qubits. Their subsets come in the order of `itertools.combinations`.
            weight: k.

        Raises:
            RbscError: If k is over m.

        Example:
            >>> program = rbsc.Builder(3).load("x", "0:3", weight=2).read_patterns("0:3", 2)
            >>> rbsc.execute(program, {"x": [3, 0, -4]})
            array([0.36, 0.  , 0.64])
        """
        return self._read(Patterns((_register(register),), weight=_weight(weight)))

    def read_amplitudes(
        self,
        register: RegisterLike,
        columns: RegisterLike | None = None,
        *,
        method: Method = "auto",
        weight: int = 1,
    ) -> Program:
        """The program whose value is each amplitude ⟨eⱼ|ψ⟩ of "only qubit j is 1", of shape (m,).

        Args:
            register: The m qubits.
            columns: n other qubits. The value is then that of each pair, of shape (m, n).
            method: How a device measures the signs: by interference with an "ancilla", by comparing
                "pairs" of neighbours, or by "quadrature" with the empty state. With "auto", the
                compiler chooses.
            weight: k, for an amplitude of each of the C(m, k) subsets, in the order of `load`.

        Raises:
            RbscError: If a gate makes the amplitudes complex.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes([1], method="ancilla")
            >>> rbsc.execute(program, {"x": [3, -4]})
            array([-0.8])
        """
        return self._read(Amplitudes(_registers(register, columns), method, weight=_weight(weight)))

    def read_overlap(
        self,
        name: str,
        register: RegisterLike,
        columns: RegisterLike | None = None,
        *,
        signed: bool = True,
        weight: int = 1,
    ) -> Program:
        """The program whose value is the inner product Σⱼ vⱼ·⟨eⱼ|ψ⟩/‖v‖, of shape ().

        Args:
            name: The vector, an input of shape (m,). It is normalised.
            register: The m qubits.
            columns: n other qubits. The value then has an inner product for each, of shape (n,).
            signed: If false, the value is squared, which takes no ancilla.
            weight: k, for a vector with an entry for each of the C(m, k) subsets, as in `load`.

        Raises:
            RbscError: If it is signed, and a gate makes the amplitudes complex.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_overlap("v", "0:2")
            >>> print(rbsc.execute(program, {"x": [3, 4], "v": [-1, 0]}).round(2))
            -0.6
        """
        registers = _registers(register, columns)
        return self._read(Overlap(registers, name, bool(signed), weight=_weight(weight)))

    def read_expectation(self, paulis: str | Iterable[str], register: RegisterLike) -> Program:
        """The program whose value is ⟨ψ|P|ψ⟩ for each of k Pauli products P, of shape (k,).

        Args:
            paulis: A list of products such as ["zi", "xx"], or its text, "zi,xx".
            register: The qubits. Letter j of a product acts on the j-th.

        Raises:
            RbscError: Unless each product has one of i, x, y and z for each qubit, and not all i.

        Example:
            >>> bell = rbsc.Builder(2).h(0).cx(0, 1)
            >>> rbsc.execute(bell.read_expectation(["xx", "yy"], "0:2")).round(2)
            array([ 1., -1.])
        """
        is_list = isinstance(paulis, Iterable) and not isinstance(paulis, str)
        words = [str(word) for word in paulis] if is_list else str(paulis).split(",")
        products = tuple(word.strip().lower() for word in words)
        return self._read(Expectation((_register(register),), products))

    def _add(self, op: Op) -> Self:
        self._draft.add(op)
        return self

    def _read(self, readout: Readout) -> Program:
        return Draft(self._draft.qubits, (*self._draft.ops, readout)).finish()


def _angle(value: float | str) -> Angle:
    if isinstance(value, str):
        return parse_angle(value.replace(" ", ""))
    if not isinstance(value, Real) or not math.isfinite(value):
        raise RbscError(f"an angle is a finite real number or text such as 't[0]', not {value!r}")
    return Angle(float(value))


def _weight(value: int) -> int:
    return whole_number("weight", value)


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
    """The program whose value is Σⱼ aⱼ·V·xⱼ / (‖a‖·‖X‖), of shape (features,).

    Its inputs are `X`, with a row xⱼ for each patch attended to; their attention weights `a`; and
    `v`, the angles of the layer V. To attend to neighbours only, pass just their rows: that takes
    one qubit for each neighbour.

    Measuring the features alone would give Σⱼ aⱼ²·(V·xⱼ)², not the sum. The program therefore
    unloads `a` from the patches' register, which makes the patches interfere.

    Args:
        patches: The rows of `X`, and the length of `a`.
        features: The columns of `X`.
        layout: The layer that V is. With "orthogonal", `v` is the matrix itself.

    Raises:
        RbscError: If a size is not a positive whole number, or the layout is unknown.

    Example:
        >>> program = rbsc.direct_attention(2, 2, layout="orthogonal")
        >>> rbsc.execute(program, {"X": np.eye(2), "a": [1, -1], "v": np.eye(2)}).round(2)
        array([ 0.5, -0.5])
    """
    check_choice("layout", layout, (*LAYOUTS, "orthogonal"))
    width = whole_number("patches", patches, 1) + whole_number("features", features, 1)
    rows, columns = range(patches), range(patches, width)
    builder = Builder(width).load_matrix("X", rows, columns)
    return getattr(builder, layout)("v", columns).read_overlap("a", rows, columns)
