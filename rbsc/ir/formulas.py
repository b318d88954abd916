"""Formulas of the inputs, such as `w*acos(x[2])`, for angles that are no weighted sum."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.angle import NUMBER, Angle, parse_angle
from rbsc.ir.inputs import NAME

# Each with the name that NumPy and Qiskit's parameter expressions give it.
FUNCTIONS = {name: name for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_LEAF = re.compile(rf"{NUMBER}|(?>{NAME.pattern})(?!\()(?:\[[0-9]+\])?|(?P<call>\w+\()")
_DEEPEST = 200


class Step(NamedTuple):
    operation: Callable[..., Any]
    operands: tuple["Step | Angle", ...]


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Step | Angle:
    """Python's parser finds the structure. Nothing is run, and only arithmetic is let through."""
    leaves: dict[str, Angle] = {}

    # An input may have a name that Python reserves, such as lambda.
    def renamed(leaf: re.Match[str]) -> str:
        if leaf["call"]:
            return leaf[0]
        leaves[name := f"leaf{len(leaves)}"] = parse_angle(leaf[0])
        return f" {name}"

    def read(node: ast.expr, depth: int) -> Step | Angle:
        if depth > _DEEPEST:
            raise RecursionError
        match node:
            case ast.Name(name) if name in leaves:
                return leaves[name]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return Step(_OPERATORS[type(op)], (read(left, depth + 1), read(right, depth + 1)))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return Step(_OPERATORS[type(op)], (read(operand, depth + 1),))
            case ast.Call(ast.Name(name), [operand], []) if name in FUNCTIONS:
                return Step(lambda value: apply(name, value), (read(operand, depth + 1),))
        raise SyntaxError

    try:
        return read(ast.parse(_LEAF.sub(renamed, text).strip(), mode="eval").body, 0)
    except (RecursionError, MemoryError):
        raise RbscError(f"a formula is nested over {_DEEPEST} deep") from None
    except (SyntaxError, ValueError):
        raise RbscError(
            f"{text[:60]!r} is no formula; it may have numbers, inputs, + - * / ** and brackets, "
            f"and the functions {', '.join(FUNCTIONS)}"
        ) from None


def leaves_of(formula: Step | Angle) -> Iterator[Angle]:
    if isinstance(formula, Angle):
        yield formula
    else:
        for operand in formula.operands:
            yield from leaves_of(operand)


def evaluate(formula: Step | Angle, value_of: Callable[[Angle], Any]) -> Any:
    """On arrays, or on Qiskit's parameter expressions."""
    if isinstance(formula, Angle):
        return value_of(formula)
    return formula.operation(*(evaluate(operand, value_of) for operand in formula.operands))


def apply(function: str, value: Any) -> Any:
    name = FUNCTIONS[function]
    if hasattr(value, name):
        return getattr(value, name)()
    # NumPy, or JAX in training.
    return getattr(value.__array_namespace__() if hasattr(value, "shape") else np, name)(value)


def folded(angle: Any) -> tuple[Any, Any, Any]:
    """A size from 0 to π/2, half turns, and a sign, which is π for minus and 0 for plus.

    The angle is the signed size plus the half turns.
    """
    small = apply("atan", apply("tan", angle))
    return apply("abs", small), angle - small, (1 - apply("sign", small)) * (math.pi / 2)
