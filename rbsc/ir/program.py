"""A whole program, and the rules that hold between its statements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from types import MappingProxyType

from rbsc.errors import RbscError
from rbsc.ir.inputs import Input, Needs
from rbsc.ir.ops import Encode, Gate, Load, Op, Orthogonal, cost_in_gates, turns_of
from rbsc.ir.readouts import Expect, Readout
from rbsc.ir.recipes import Let, Matrix, Unitary
from rbsc.ir.registers import Register, Relabelling
from rbsc.ir.weights import HammingWeights
from rbsc.limits import MAX_GATES, MAX_QUBITS, check_limit, whole_number

Statement = Let | Op | Expect | Readout


@dataclass(frozen=True, repr=False)
class Program:
    """Statements on qubits that start at 0. Make one with `parse` or a `Builder`.

    A program never changes, and `str` gives the text that parses back to it.

    Args:
        qubits: How many qubits it has.
        ops: Its gates, loaders and layers, in order.
        readout: Its `read` statement. `readout.shape` is the shape of its value.
        lets: Its `let` statements: arrays that the compiler derives from the inputs.
        expects: Its `expect` statements: the Hamming weights that a good shot has.
        notes: What the passes decided and why. They are printed as comments.
        layout: Once it is placed, each qubit of the source program with the qubit that it ends on.

    Example:
        >>> program = rbsc.Builder(3).load("x", "0:2").read_amplitudes("0:2")
        >>> print(program)
        qubits 3
        load x 0:2
        read amplitudes 0:2
        <BLANKLINE>
        >>> program.inputs["x"].shape, program.active
        ((2,), (0, 1))
    """

    qubits: int
    ops: tuple[Op, ...]
    readout: Readout
    lets: tuple[Let, ...] = ()
    expects: tuple[Expect, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    layout: tuple[tuple[int, int], ...] = field(default=(), compare=False)

    @property
    def statements(self) -> tuple[Statement, ...]:
        """All statements after `qubits`, in the order of the text."""
        return (*self.lets, *self.ops, *self.expects, self.readout)

    @property
    def inputs(self) -> Mapping[str, Input]:
        """The inputs to give at run time, by name. Each has a `shape` and a `kind`."""
        return MappingProxyType(self._inputs)

    @cached_property
    def _inputs(self) -> dict[str, Input]:
        return Draft(self.qubits, self.statements).inputs

    @cached_property
    def active(self) -> Register:
        """The qubits that some statement names."""
        named = [*self.ops, *self.expects, self.readout]
        return tuple(sorted({qubit for statement in named for qubit in statement.qubits}))

    @property
    def measured(self) -> Register:
        """The qubits that a device must measure, to read the values and to post-select."""
        if not self.readout.is_marginal:
            return self.active
        checked = {qubit for expect in self.expects for qubit in expect.qubits}
        return tuple(sorted(checked.union(self.readout.qubits)))

    @cached_property
    def gates(self) -> list[Gate]:
        """The operations that are single gates: all of them, in the later stages."""
        return [op for op in self.ops if isinstance(op, Gate)]

    @cached_property
    def gate_names(self) -> frozenset[str]:
        """The names that occur among `gates`."""
        return frozenset([gate.name for gate in self.gates])

    @property
    def is_all_gates(self) -> bool:
        """Whether only single gates are left, and a readout that counts outcomes."""
        return len(self.gates) == len(self.ops) and self.readout.is_counted

    def with_ops(self, ops: Iterable[Op]) -> Program:
        """The same program with other `ops`, such as some of its own. They are not checked.

        Example:
            >>> program = rbsc.Builder(2).x(0).x(1).read_probabilities("0:2")
            >>> rbsc.execute(program.with_ops(program.ops[:1]))
            array([1., 0.])
        """
        return replace(self, ops=tuple(ops))

    def noting(self, *notes: str) -> Program:
        """The same program with more `notes`: lines to add to the comments at its head.

        Example:
            >>> rbsc.Builder(1).x(0).read_probabilities([0]).noting("always 1").notes
            ('always 1',)
        """
        return replace(self, notes=self.notes + notes)

    def on(self, where: Relabelling, qubits: int) -> Program:
        """The same program on other qubits. An fbs gate keeps its meaning only if order is kept.

        Args:
            where: The new number of each qubit that the program uses.
            qubits: How many qubits the new program has.

        Example:
            >>> rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2").on({0: 3, 1: 4}, 5)
            <Program: 5 qubits, 1 operations, read amplitudes 3:5>
        """
        moved = replace(self, qubits=qubits, ops=tuple(op.on(where) for op in self.ops))
        return moved.read_on(where)

    def read_on(self, where: Relabelling) -> Program:
        """The program with only its readout and `expect` statements moved, as after swaps.

        Args:
            where: For each qubit that the program uses, the qubit on which its state has ended.

        Example:
            >>> program = rbsc.Builder(2).x(0).gate("swap", 0, 1).read_probabilities("0:2")
            >>> rbsc.execute(program.read_on({0: 1, 1: 0}))
            array([1., 0.])
        """
        expects = tuple(expect.on(where) for expect in self.expects)
        before = self.layout or [(qubit, qubit) for qubit in self.active]
        layout = tuple((source, where[qubit]) for source, qubit in before if qubit in where)
        return replace(self, readout=self.readout.on(where), expects=expects, layout=layout)

    def __str__(self) -> str:
        comments = [f"# {note}" for note in self.notes]
        return "\n".join([*comments, f"qubits {self.qubits}", *map(str, self.statements), ""])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def __repr__(self) -> str:
        return f"<Program: {self.qubits} qubits, {len(self.ops)} operations, {self.readout}>"


class Draft:
    """A program under construction. Each statement is checked against those before it."""

    def __init__(self, qubits: int, statements: Iterable[Statement] = ()) -> None:
        self.qubits = whole_number("the number of qubits", qubits, least=1)
        check_limit("qubits", self.qubits, MAX_QUBITS)
        self.inputs: dict[str, Input] = {}
        self._lets: dict[str, Let] = {}
        self.ops: list[Op] = []
        self._expects: list[Expect] = []
        self._readout: Readout | None = None
        self._weights = HammingWeights()
        self._gate_count = 0
        for statement in statements:
            self.add(statement)

    def add(self, statement: Statement) -> None:
        """Append `statement`, or raise and leave the draft as it was."""
        if self._readout is not None:
            raise RbscError("nothing may follow the read statement")
        statement.check()
        if isinstance(statement, Let):
            self._add_let(statement)
            return
        for qubit in statement.qubits:
            if not 0 <= qubit < self.qubits:
                raise RbscError(f"there is no qubit {qubit}: the qubits are 0 to {self.qubits - 1}")
        if isinstance(statement, Expect):
            self._expects.append(statement)
        elif isinstance(statement, Readout):
            self._check_real(statement)
            self._record(statement.needs())
            self._readout = statement
        else:
            self._add_op(statement)

    def finish(self) -> Program:
        if self._readout is None:
            raise RbscError("the program ends without a read statement")
        lets, expects = tuple(self._lets.values()), tuple(self._expects)
        return Program(self.qubits, tuple(self.ops), self._readout, lets, expects)

    def _add_let(self, let: Let) -> None:
        used = [name for name, _ in let.recipe.needs()]
        if let.name in self._lets or let.name in self.inputs or let.name in used:
            raise RbscError(f"the name {let.name!r} is already in use")
        inner = let.recipe.ops if isinstance(let.recipe, Matrix) else ()
        self._record(let.recipe.needs(), sum(map(cost_in_gates, inner)), let.recipe.has_phases)
        self._lets[let.name] = let

    def _add_op(self, op: Op) -> None:
        filled = op.qubits if isinstance(op, Encode) and op.method != "angle" else ()
        for qubit in op.loaded if isinstance(op, Load) else filled:
            if not self._weights.is_zero(qubit):
                raise RbscError(
                    f"cannot load {op.name!r} into qubit {qubit}, which is already used"
                )
        self._record(op.needs(), cost_in_gates(op), isinstance(op, Orthogonal) and op.has_phases)
        self._weights.apply(op)
        self.ops.append(op)

    def _record(self, needs: Needs, gates: int = 0, has_phases: bool = False) -> None:
        check_limit("gates", self._gate_count + gates, MAX_GATES)
        found: dict[str, Input] = {}
        for name, need in needs:
            if need.kind == "indexed":
                # No program has more angles than gates, and random inputs have to be as long.
                check_limit(f"entries up to {name}[{need.shape[0] - 1}]", need.shape[0], MAX_GATES)
            if name in self._lets:
                Input(self._lets[name].recipe.result).also(need, name)
                if isinstance(self._lets[name].recipe, Unitary) and not has_phases:
                    raise RbscError(f"{name!r} is complex, so only `unitary` can take it")
            elif name.startswith("_"):
                raise RbscError(f"no `let` defines {name!r}; an input's name cannot start with _")
            else:
                known = found.get(name) or self.inputs.get(name)
                found[name] = need if known is None else known.also(need, name)
        self.inputs.update(found)
        self._gate_count += gates

    def _check_real(self, readout: Readout) -> None:
        if not readout.is_signed:
            return
        encodings = (op for op in self.ops if isinstance(op, Encode) and op.method == "angle")
        ops = self.ops + [turns_of(op)[0] for op in encodings]
        names = {op.name for op in ops if isinstance(op, Gate) and not op.kind.is_real}
        names |= {op.keyword for op in ops if isinstance(op, Orthogonal) and op.has_phases}
        if names:
            raise RbscError(
                f"read {readout.keyword} gives real numbers, but {min(names)} gates make "
                "amplitudes complex; read probabilities instead"
            )
