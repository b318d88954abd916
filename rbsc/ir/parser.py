"""The `.rbs` text form. See docs/reference/language.md."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

from rbsc.errors import RbscError, check_choice
from rbsc.ir.angle import parse_angle
from rbsc.ir.gates import GATES
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.ops import (
    AXES,
    ENCODINGS,
    SHAPES,
    Clifford,
    Encode,
    Gate,
    Layer,
    Load,
    Op,
    Orthogonal,
    Subspace,
)
from rbsc.ir.program import Draft, Program, Statement
from rbsc.ir.readouts import (
    METHODS,
    Amplitudes,
    Expect,
    Expectation,
    Interference,
    Overlap,
    Parities,
    Patterns,
    Probabilities,
    Readout,
    Squares,
)
from rbsc.ir.recipes import RECIPES, Folded, Formula, Let, Matrix, Recipe, Vector
from rbsc.ir.registers import Register
from rbsc.limits import MAX_QUBITS, check_limit

VERSION = 1

_MATRICES = ("orthogonal", "unitary")
# These and the gates act on qubits.
_OPS = (*LAYOUTS, *_MATRICES, "load", "load_matrix", "load_subspace", "clifford", "encode")
_STATEMENTS = (*_OPS, "version", "qubits", "let", "expect", "read")
_READOUTS = ("probabilities", "patterns", "amplitudes", "overlap", "squares", "interference")
_PRODUCTS = {kind.keyword: kind for kind in (Expectation, Parities)}
_WORD = re.compile(r"\S+")
_OPTION = re.compile(r"(\w+)=(.*)")


class Line:
    """Hands out words and `key=value` options, and remembers the column of the last one."""

    def __init__(self, text: str, offset: int = 0) -> None:
        self._words: list[tuple[str, int]] = []
        self._options: list[tuple[str, str, int]] = []
        for word in _WORD.finditer(text):
            column = offset + word.start() + 1
            if option := _OPTION.fullmatch(word[0]):
                self._options.append((option[1].lower(), option[2], column))
            else:
                self._words.append((word[0], column))
        self._words.reverse()
        self._known_options: list[str] = []
        self._end = offset + len(text.rstrip()) + 1
        self.start = self.column = offset + len(text) - len(text.lstrip()) + 1

    @property
    def has_words(self) -> bool:
        return bool(self._words)

    def word(self, what: str) -> str:
        if not self._words:
            self.column = self._end
            raise RbscError(f"expected {what}")
        word, self.column = self._words.pop()
        return word

    def keyword(self, what: str, choices: Iterable[str]) -> str:
        word = self.word(f"a {what}").lower()
        check_choice(what, word, choices)
        return word

    def integer(self, what: str) -> int:
        return parse_integer(self.word(what), what)

    def register(self) -> Register:
        return parse_register(self.word("a register, such as 0:8 or 0,2,5"))

    def option(self, key: str) -> str | None:
        self._known_options.append(key)
        for option in self._options:
            if option[0] == key:
                self._options.remove(option)
                self.column = option[2]
                return option[1]
        return None

    def required(self, key: str) -> str:
        value = self.option(key)
        if value is None:
            self.column = self._end
            raise RbscError(f"expected {key}=")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """An option's value, the first choice by default."""
        value = self.option(key)
        value = choices[0] if value is None else value.lower()
        check_choice(key, value, choices)
        return value

    def optional_integer(self, key: str) -> int | None:
        value = self.option(key)
        return None if value is None else parse_integer(value, f"a whole number after {key}=")

    def weight(self, is_required: bool = False) -> int:
        value = self.required("weight") if is_required else self.option("weight")
        return 1 if value is None else parse_integer(value, "a whole number after weight=")

    def close(self) -> None:
        """Refuse whatever was not asked for."""
        if self._words:
            raise RbscError(f"unexpected {self.word('')!r}")
        for key, _, column in self._options:
            self.column = column
            check_choice("option", key, self._known_options)
            raise RbscError(f"{key}= is given twice")
        self.column = self.start


def parse_integer(word: str, what: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise RbscError(f"expected {what}, found {word[:40]!r}")
    return int(word)


def parse_register(word: str) -> Register:
    qubits: list[int] = []
    for part in word.split(","):
        first, colon, last = part.partition(":")
        start = parse_integer(first, "a qubit")
        stop = parse_integer(last, "a qubit") if colon else start + 1
        if stop <= start:
            raise RbscError(f"the register {part} is empty")
        check_limit("qubits in a register", len(qubits) + stop - start, MAX_QUBITS)
        qubits += range(start, stop)
    return tuple(qubits)


def parse(text: str) -> Program:
    """Read a program from its text.

    Args:
        text: One statement a line, from `qubits N` to a `read`. `#` starts a comment.

    Raises:
        RbscError: If the text is no valid program. The message names the line and column.

    Example:
        >>> rbsc.parse('''
        ...     qubits 4
        ...     load x 0:4
        ...     pyramid w 0:4 outputs=2
        ...     read amplitudes 2:4
        ... ''')
        <Program: 4 qubits, 2 operations, read amplitudes 2:4>
    """
    if not isinstance(text, str):
        raise RbscError(f"parse takes a program's text, not a {type(text).__name__}")
    parser = _Parser()
    place = "line 1, column 1"
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, source in enumerate(lines, start=1):
        code = source.partition("#")[0]
        if code.strip():
            try:
                parser.read(code)
            except RbscError as error:
                raise RbscError(f"line {number}, column {parser.line.column}: {error}") from None
            place = f"line {number}, column {len(code.rstrip()) + 1}"
    try:
        return parser.draft().finish()
    except RbscError as error:
        raise RbscError(f"{place}: {error}") from None


class _Parser:
    def __init__(self) -> None:
        self._draft: Draft | None = None
        self.line = Line("")

    def draft(self) -> Draft:
        if self._draft is None:
            raise RbscError("a program starts with `qubits N`")
        return self._draft

    def read(self, code: str) -> None:
        head, *parts = code.split(";")
        line = self.line = Line(head)
        keyword = line.keyword("statement", (*GATES, *_STATEMENTS))
        if keyword in ("version", "qubits"):
            self._header(keyword)
            statement = None
        else:
            self.draft()
            statement = _statement(keyword, line)
        line.close()
        if isinstance(statement, Let) and isinstance(statement.recipe, Matrix):
            ops = self._inner_ops(parts, len(head) + 1)
            statement, self.line = Let(statement.name, replace(statement.recipe, ops=ops)), line
        elif parts:
            line.column = len(head) + 1
            raise RbscError("unexpected ';': write one statement a line")
        if statement is not None:
            self.draft().add(statement)

    def _header(self, keyword: str) -> None:
        if self._draft is not None:
            raise RbscError(f"`{keyword}` belongs at the top of a program, once")
        number = self.line.integer("a whole number")
        if keyword == "qubits":
            self._draft = Draft(number)
        elif number != VERSION:
            raise RbscError(f"this rbsc reads version {VERSION} of the language, not {number}")

    def _inner_ops(self, parts: list[str], offset: int) -> tuple[Op, ...]:
        ops = []
        for part in parts:
            self.line = Line(part, offset)
            ops.append(_op(self.line.keyword("statement", (*GATES, *_OPS)), self.line))
            self.line.close()
            offset += len(part) + 1
        return tuple(ops)


def _statement(keyword: str, line: Line) -> Statement:
    if keyword == "read":
        return _readout(line)
    if keyword == "expect":
        return Expect(line.register(), parse_register(line.required("weight")))
    if keyword == "let":
        name = line.word("a name")
        line.keyword("sign", ("=",))
        return Let(name, _recipe(line))
    return _op(keyword, line)


def _op(keyword: str, line: Line) -> Op:
    if kind := GATES.get(keyword):
        angle = parse_angle(line.word(f"the angle of {keyword}")) if kind.takes_angle else None
        qubits = tuple(line.integer(f"a qubit for {keyword}") for _ in range(kind.qubits))
        return Gate(keyword, qubits, angle)
    name = line.word("the name of an input")
    register = line.register()
    if keyword == "encode":
        return Encode(name, register, line.choice("method", ENCODINGS), line.choice("axis", AXES))
    if keyword in ("load", "load_matrix"):
        registers = (register,) if keyword == "load" else (register, line.register())
        shape = line.choice("shape", SHAPES)
        vacuum = line.choice("vacuum", ("false", "true")) == "true"
        return Load(name, registers, shape, vacuum, line.optional_integer("control"), line.weight())
    if keyword == "load_subspace":
        control = line.optional_integer("control")
        return Subspace(name, (register,), control=control, weight=line.weight(is_required=True))
    if keyword == "clifford":
        return Clifford(name, register)
    gate = line.choice("gate", ("rbs", "fbs"))
    if keyword in _MATRICES:
        return Orthogonal(name, register, gate, has_phases=keyword == "unitary")
    return Layer(keyword, name, register, gate, line.optional_integer("outputs"))


def _readout(line: Line) -> Readout:
    keyword = line.keyword("readout", (*_READOUTS, *_PRODUCTS))
    if keyword in _PRODUCTS:
        paulis = tuple(line.word("Pauli products, such as zi,xx").lower().split(","))
        return _PRODUCTS[keyword]((line.register(),), paulis)
    name = line.word("the name of an input") if keyword == "overlap" else ""
    registers: tuple[Register, ...] = (line.register(),)
    if line.has_words:
        registers += (line.register(),)
    match keyword:
        case "patterns":
            return Patterns(registers, weight=line.weight(is_required=True))
        case "amplitudes":
            return Amplitudes(registers, line.choice("method", METHODS), weight=line.weight())
        case "overlap":
            signed = line.choice("signed", ("true", "false")) == "true"
            return Overlap(registers, name, signed, weight=line.weight())
        case "squares":
            return Squares(registers, line.optional_integer("ancilla"), weight=line.weight())
        case "interference":
            ancilla = parse_integer(line.required("ancilla"), "a qubit")
            return Interference(registers, ancilla, line.option("with"))
    return Probabilities(registers)


_hints_of: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def _recipe(line: Line) -> Recipe:
    kind = RECIPES[line.keyword("recipe", RECIPES)]
    if issubclass(kind, Matrix):
        return kind(line.integer("the size of the matrix"), ())
    if kind is Formula:
        return Formula(line.word("a formula"))
    if kind in (Folded, Vector):
        angles = []
        while line.has_words:
            angles.append(parse_angle(line.word("an angle")))
        if kind is Folded:
            return Folded(tuple(angles))
        if any(angle.terms for angle in angles):
            raise RbscError("a vector takes numbers, and no inputs")
        return Vector(tuple(angle.constant for angle in angles))
    hints = _hints_of(kind)
    values: dict[str, Any] = {}
    for key in (field.name for field in fields(kind)):
        text = line.required(key)
        try:
            values[key] = text if hints[key] is str else _typed(json.loads(text), hints[key])
        except (ValueError, RecursionError):
            raise RbscError(f"cannot read the value of {key}=") from None
    return kind(**values)


def _typed(value: Any, hint: Any) -> Any:
    """A JSON value as the number or nest of tuples that `hint` describes."""
    if get_origin(hint) is tuple and isinstance(value, list):
        items = get_args(hint)
        items = items[:1] * len(value) if items[-1] is Ellipsis else items
        return tuple(_typed(*pair) for pair in zip(value, items, strict=True))
    if type(value) is not hint or value < 0:
        raise ValueError(value)
    return value
