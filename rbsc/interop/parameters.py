"""Qiskit's parameter expressions as rbsc's angles, and back."""

import math
import re
from collections.abc import Iterable
from typing import Any

import sympy
from qiskit.circuit import Parameter, ParameterExpression, ParameterVectorElement

from rbsc.errors import RbscError
from rbsc.ir.angle import WHOLE, Angle
from rbsc.ir.formulas import FUNCTIONS, evaluate, folded, parse_formula
from rbsc.ir.inputs import as_name
from rbsc.ir.recipes import Folded, Formula, Let
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import Arrays

# An entry of a vector: `t[3]` in Qiskit, and `_t_3_` once it has been through OpenQASM 3.
_ENTRY = re.compile(r"(\w+)\[([0-9]{1,6})\]|_(\w+)_([0-9]{1,6})_")
_GROUP = 16


class Parameters:
    """Gives each of a circuit's parameters an input, and each angle that is not linear a `let`."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        entries = {parameter: _entry_of(parameter) for parameter in parameters}
        arrays = {(label, entry == WHOLE) for label, entry in entries.values()}
        names: dict[tuple[str, bool], str] = {}
        # Those that need no change come first, so that they keep their names.
        order = sorted(arrays, key=lambda each: (as_name(each[0]) != each[0], each))
        for label, is_scalar in order:
            name = as_name(label)
            while name in names.values():
                name += "_"
            names[label, is_scalar] = name
        self._entries = {p: (names[label, i == WHOLE], i) for p, (label, i) in entries.items()}
        self._formulas: dict[str, str] = {}

    @property
    def lets(self) -> list[Let]:
        return [Let(name, Formula(text)) for text, name in self._formulas.items()]

    def angle(self, value: Any) -> Angle:
        if (linear := self.linear(value)) is not None:
            return linear
        inputs, angle = {p.name: Angle.of(*self._entries[p]) for p in value.parameters}, Angle()
        # Sums and factors stay outside, so that an angle and its negative are known as such.
        for summand in sympy.Add.make_args(value.sympify()):
            factor, term = sympy.signsimp(summand).as_coeff_Mul()
            if term.is_number:
                angle += _real(term * factor)
            elif term.is_Symbol:
                angle += inputs[term.name] * _real(factor)
            else:
                text = _formula_text(term, inputs)
                name = self._formulas.setdefault(text, f"_formula{len(self._formulas)}")
                angle += Angle.of(name) * _real(factor)
        return angle

    def linear(self, value: Any) -> Angle | None:
        """The value as an angle, or None unless it is a weighted sum of the parameters."""
        if not isinstance(value, ParameterExpression) or not value.parameters:
            return Angle(_real(value))
        parameters = sorted(value.parameters, key=lambda parameter: parameter.name)
        try:
            slopes = [_real(value.gradient(parameter)) for parameter in parameters]
            angle = Angle(_real(value.bind(dict.fromkeys(parameters, 0))))
        except (TypeError, RuntimeError, ArithmeticError):
            return None
        for parameter, slope in zip(parameters, slopes, strict=True):
            angle += Angle.of(*self._entries[parameter]) * slope
        return angle

    def expressions(self, angles: Iterable[Angle], lets: Iterable[Let]) -> list[Any]:
        """`angles` as Qiskit's expressions. The program must be compiled with `keeps_angles`."""
        values: dict[tuple[str, int], Any] = {entry: p for p, entry in self._entries.items()}

        def value_of(angle: Angle) -> Any:
            terms = (factor * values[name, entry] for name, entry, factor in angle.terms)
            return sum(terms, angle.constant)

        fixed: Arrays = {}
        for let in lets:
            if all(name in fixed for name, _ in let.recipe.needs()):
                fixed = derive([let], fixed)
                values |= {(let.name, n): v for n, v in enumerate(fixed[let.name].ravel().tolist())}
            elif isinstance(let.recipe, Formula):
                values[let.name, WHOLE] = evaluate(parse_formula(let.recipe.text), value_of)
            elif isinstance(let.recipe, Folded):
                parts = (part for angle in let.recipe.angles for part in folded(value_of(angle)))
                values |= {(let.name, entry): part for entry, part in enumerate(parts)}
        return list(map(value_of, angles))


def _entry_of(parameter: Parameter) -> tuple[str, int]:
    if isinstance(parameter, ParameterVectorElement):
        return parameter.vector.name, parameter.index
    match = _ENTRY.fullmatch(parameter.name)
    return (match[1] or match[3], int(match[2] or match[4])) if match else (parameter.name, WHOLE)


def _real(number: Any) -> float:
    found = complex(number)
    if found.imag or not math.isfinite(found.real):
        raise RbscError(f"an angle holds {number}, which is not a finite real number")
    return found.real


def _formula_text(node: Any, inputs: dict[str, Angle], is_operand: bool = False) -> str:
    """A SymPy expression as a formula. Its symbols are the keys of `inputs`."""
    kind = type(node).__name__.lower()
    if node.is_Symbol:
        return str(inputs[node.name])
    if node.is_number:
        number = _real(node)
        return f"({number!r})" if number < 0 else repr(number)
    if sign := {"add": "+", "mul": "*", "pow": "**"}.get(kind):
        parts = [_formula_text(operand, inputs, True) for operand in node.args]
        # Each operand of a long sum would nest one deeper.
        while len(parts) > _GROUP:
            parts = [f"({sign.join(parts[n : n + _GROUP])})" for n in range(0, len(parts), _GROUP)]
        text = sign.join(parts)
        return f"({text})" if is_operand else text
    # SymPy takes symbols for complex.
    if kind in ("conjugate", "re"):
        return _formula_text(node.args[0], inputs, is_operand)
    if kind not in FUNCTIONS:
        raise RbscError(f"an angle uses {kind}; rbsc has the functions {', '.join(FUNCTIONS)}")
    return f"{kind}({_formula_text(node.args[0], inputs)})"
