"""Qiskit's parameters as rbsc's angles, and back."""

import math
import re
from collections.abc import Iterable
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression

from rbsc.errors import RbscError
from rbsc.ir.angle import WHOLE, Angle
from rbsc.ir.inputs import check_name

# An entry of a vector: `t[3]` in Qiskit, and `_t_3_` once it has been through OpenQASM 3.
_ENTRY = re.compile(r"(.+)\[([0-9]+)\]|_(.+)_([0-9]+)_")


def _entry_of(parameter: Parameter) -> tuple[str, int]:
    match = _ENTRY.fullmatch(parameter.name)
    name, entry = (
        (match[1] or match[3], int(match[2] or match[4])) if match else (parameter.name, WHOLE)
    )
    check_name(name)
    return name, entry


def angle_of(value: Any) -> Angle:
    if not isinstance(value, ParameterExpression) or not value.parameters:
        return Angle(_real(value, value))
    parameters = sorted(value.parameters, key=lambda parameter: parameter.name)
    slopes = [_real(value.gradient(parameter), value) for parameter in parameters]
    terms = (Angle.of(*_entry_of(p)) * slope for p, slope in zip(parameters, slopes, strict=True))
    return sum(terms, Angle(_real(value.bind(dict.fromkeys(parameters, 0)), value)))


def _real(number: Any, whole: Any) -> float:
    try:
        found = complex(number)
    except (TypeError, RuntimeError):
        raise RbscError(f"the angle {whole} is not linear in its parameters") from None
    if found.imag or not math.isfinite(found.real):
        raise RbscError(f"the angle {whole} is not a finite real number")
    return found.real


def expressions_of(angles: Iterable[Angle], parameters: Iterable[Parameter]) -> list[Any]:
    by_entry = {_entry_of(parameter): parameter for parameter in parameters}
    return [
        sum((factor * by_entry[name, entry] for name, entry, factor in angle.terms), angle.constant)
        for angle in angles
    ]
