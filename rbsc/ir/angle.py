"""Angles: a constant plus a weighted sum of inputs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from rbsc.errors import RbscError
from rbsc.ir.inputs import NAME, Input, Needs, check_name


class Term(NamedTuple):
    name: str
    entry: int  # WHOLE for a scalar input
    factor: float


WHOLE = -1


@dataclass(frozen=True, slots=True)
class Angle:
    constant: float = 0.0
    terms: tuple[Term, ...] = ()

    @staticmethod
    def of(name: str, entry: int = WHOLE) -> Angle:
        return Angle(0.0, (Term(name, entry, 1.0),))

    def __add__(self, other: Angle | float) -> Angle:
        if not isinstance(other, Angle):
            return Angle(self.constant + other, self.terms)
        factors: dict[tuple[str, int], float] = {}
        for name, entry, factor in self.terms + other.terms:
            factors[name, entry] = factors.get((name, entry), 0.0) + factor
        terms = tuple(Term(*key, factor) for key, factor in factors.items() if factor)
        return Angle(self.constant + other.constant, terms)

    def __mul__(self, scale: float) -> Angle:
        if scale == 1:
            return self
        terms = tuple([Term(name, entry, factor * scale) for name, entry, factor in self.terms])
        return Angle(self.constant * scale, terms)

    def __neg__(self) -> Angle:
        return self * -1.0

    def __sub__(self, other: Angle | float) -> Angle:
        return self + -other

    def at(self, value: Angle) -> Angle:
        """This angle of one input, with `value` in that input's place."""
        scaled = value * self.terms[0].factor
        return scaled + self.constant if self.constant else scaled

    def needs(self) -> Needs:
        for name, entry, _ in self.terms:
            yield name, Input(()) if entry == WHOLE else Input((entry + 1,), "indexed")

    def __str__(self) -> str:
        parts = [_term_text(term) for term in self.terms]
        if self.constant or not parts:
            parts.append(_constant_text(self.constant))
        return "+".join(parts).replace("+-", "-")


def _term_text(term: Term) -> str:
    prefix = {1.0: "", -1.0: "-"}.get(term.factor, f"{float(term.factor)!r}*")
    return prefix + term.name + ("" if term.entry == WHOLE else f"[{term.entry}]")


def _constant_text(value: float) -> str:
    if not value:
        return "0"
    for divisor in (1, 2, 3, 4, 6, 8) if abs(value) < 100 else ():
        multiple = round(value * divisor / math.pi)
        if multiple * math.pi / divisor == value:
            prefix = {1: "", -1: "-"}.get(multiple, f"{multiple}*")
            return f"{prefix}pi" + (f"/{divisor}" if divisor > 1 else "")
    return repr(float(value))


NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_FACTOR = re.compile(
    rf"(?P<operator>[-+*/]?)(?:(?P<number>{NUMBER})"
    rf"|(?P<name>{NAME.pattern})(?:\[(?P<entry>[0-9]{{1,9}})\])?)"
)


def parse_angle(text: str) -> Angle:
    """Read a sum of products such as `pi/4`, `-t[3]` or `2*a+b/2-0.1`."""
    products: list[list[re.Match[str]]] = []
    position = 0
    while position < len(text) or not products:
        factor = _FACTOR.match(text, position)
        if not factor or factor["operator"] in (("",) if products else ("*", "/")):
            raise RbscError(f"{text!r} is no angle; write one as 0.3, pi/4, t or -t[3]")
        if factor["operator"] in ("*", "/"):
            products[-1].append(factor)
        else:
            products.append([factor])
        position = factor.end()
    angle = sum((_product(factors, text) for factors in products), Angle())
    if not all(map(math.isfinite, (angle.constant, *(term.factor for term in angle.terms)))):
        raise RbscError(f"the angle {text!r} is not finite")
    return angle


def _product(factors: list[re.Match[str]], text: str) -> Angle:
    scale = -1.0 if factors[0]["operator"] == "-" else 1.0
    variable = Angle(1.0)
    for factor in factors:
        divides = factor["operator"] == "/"
        if factor["number"] or factor["name"].lower() == "pi":
            value = float(factor["number"] or math.pi)
            if factor["entry"] or (divides and not value):
                raise RbscError(f"the angle {text!r} indexes pi or divides by zero")
            scale = scale / value if divides else scale * value
        elif variable.terms or divides:
            raise RbscError(f"the angle {text!r} is not linear in its inputs")
        else:
            check_name(factor["name"])
            variable = Angle.of(factor["name"], int(factor["entry"] or WHOLE))
    return variable * scale
