"""A cut with the circuits of its pieces; and whether, and how finely, a program is cut."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Literal, Protocol

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.hybrid.cutting.cut import Cut, Pieces, cut_of, exactly
from rbsc.hybrid.cutting.rotations import CannotCut, source_of
from rbsc.hybrid.cutting.rounds import Shape
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.measurement.result import CutSize
from rbsc.runtime.tuning import forecast_of
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

MaxQubits = int | Literal["auto"] | None

# "auto" tries pieces of these many qubits in turn. It stops where, by the formula, noise would
# multiply the shots by more than this. The formula is about twice too hopeful there.
_WIDTHS, _MOST_NOISE = (3, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97, 129), 4.0
# The rounds' shares of the shots suit so many inputs. None is under this of the largest.
_TYPICAL_INPUTS, _LEAST_SHARE = 4, 0.1


@dataclass(frozen=True, eq=False)
class CutExecutable:
    cut: Cut
    executables: dict[Shape, Executable]  # the widest first
    settings: dict[str, Any]

    @property
    def size(self) -> CutSize:
        widest, rounds = max(map(qubits_of, self.executables.values())), self.cut.rounds
        return CutSize(widest, sum(each.pieces for each in rounds), len(rounds))


class Compiler(Protocol):
    """For one device, with the user's settings."""

    @property
    def settings(self) -> dict[str, Any]: ...

    @property
    def room(self) -> int:
        """The connected qubits that may be used."""

    def __call__(self, program: Program, span: tuple[float, float] | None) -> Executable:
        """`span` is its part of the progress. Without one it is a quick trial, of a single copy."""


def qubits_of(executable: Executable) -> int:
    """Of its widest circuit, for one copy."""
    return max(len(each.program.active) for copy in executable.copies for each in copy.compiled)


def whole_or_cut(
    program: Program, max_qubits: MaxQubits, compile: Compiler
) -> Executable | CutExecutable:
    if max_qubits is None:
        return compile(program, (0, 1))
    if isinstance(max_qubits, str) and max_qubits == "auto":
        *wider, last = _widths_allowed(program, compile)
        for most in wider:
            # The device may lack the room for the copies.
            with suppress(RbscError):
                return _automatic(program, most, compile)
        return _automatic(program, last, compile)
    most = whole_number('max_qubits, unless it is "auto",', max_qubits, least=2)
    return _whole_within(program, most, compile) or _cut_into(program, most, most, compile)


def _cut_into(
    program: Program, most: int, max_qubits: MaxQubits, compile: Compiler
) -> CutExecutable:
    if (qubits := min(most, compile.room)) < 2:
        raise RbscError("a piece takes two connected qubits, and no two that may be used are so")
    cut, executables = _cut_for(program, qubits), {}
    for number, shape in enumerate(cut.shapes):
        span = number / len(cut.shapes), (number + 1) / len(cut.shapes)
        executables[shape] = compile(shape.program(qubits > 2), span)
    settings = compile.settings | {"max_qubits": max_qubits}
    return CutExecutable(_with_shares(cut, executables), executables, settings)


def _automatic(program: Program, most: int | None, compile: Compiler) -> Executable | CutExecutable:
    return _cut_into(program, most, "auto", compile) if most else compile(program, (0, 1))


def _cut_for(program: Program, qubits: int) -> Cut:
    """Two qubits leave no room for an ancilla, so they are read by quadrature."""
    return cut_of(program, max(qubits - 1, 2))


def _whole_within(program: Program, most: int, compile: Compiler) -> Executable | None:
    """Only compiling tells whether the readout takes an ancilla."""
    if len(program.active) > min(most, compile.room):
        return None
    try:
        whole = compile(program, (0, 1))
    except RbscError:
        # The device may lack just the ancilla, or the program may number its qubits sparsely.
        if program.qubits < compile.room or not _can_be_cut(program):
            raise
        return None
    return whole if qubits_of(whole) <= most else None


def _can_be_cut(program: Program) -> bool:
    with suppress(CannotCut):
        return bool(source_of(program))
    return False


def _widths_allowed(program: Program, compile: Compiler) -> list[int | None]:
    """The qubits that a piece may have, the most first. None stands for the whole program."""

    def is_allowed(each: Program) -> bool:
        trial = compile(each, None)
        noisy, ideal = (forecast_of(trial, noise).variance for noise in (Noise(), NO_NOISE))
        return noisy <= _MOST_NOISE * ideal

    fits = len(program.active) <= compile.room
    if not _can_be_cut(program):
        # Either way, the refusal then gives the reason.
        return [None if fits else _WIDTHS[0]]
    most = min(compile.room, max(len(program.active), _WIDTHS[0]))
    widths = sorted({min(each, most) for each in _WIDTHS})
    # The device may lack just the ancilla.
    with suppress(RbscError):
        if fits and is_allowed(program):
            return [None, *widths[::-1]]
    pieces = (_cut_for(program, n).shapes[0].program(n > 2) for n in widths[1:])
    return [*widths[len([*takewhile(is_allowed, pieces)]) :: -1]]


def _with_shares(cut: Cut, executables: dict[Shape, Executable]) -> Cut:
    """The error for a bill is least if shots go as the root of variance times copies."""
    needs: list[float] = []

    def noting(number: int, pieces: Pieces) -> Any:
        own = executables[pieces.round.shape]
        variance = forecast_of(own, Noise()).variance * len(own.copies)
        needs.append(np.sqrt(variance * pieces.effects).sum())
        return exactly(number, pieces)

    if len(cut.rounds) == 1:
        return cut
    inputs = valid_inputs(cut.program, _TYPICAL_INPUTS, np.random.default_rng(0))
    cut.amplitudes(checked(cut.program.inputs, inputs), noting)
    shares = np.maximum(np.divide(needs, max(needs) or 1).round(2), _LEAST_SHARE)
    pairs = zip(cut.rounds, (shares / shares.sum()).tolist(), strict=True)
    return replace(cut, rounds=tuple(each._replace(share=share) for each, share in pairs))
