"""Write the program in the device's own gates."""

import math
from collections import defaultdict
from functools import lru_cache

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.synthesis.pulses import Steps, pulses

_NO_ANGLE = Angle()
_QUARTER = math.pi / 2
# On a target qubit, CZ is CX between these. The S gates would cancel through a CZ, but they turn
# the Ry inside an RBS into an Rz, which takes no pulse.
_INTO_CX: Steps = (("s", 0.0), ("h", 0.0))
_OUT_OF_CX: Steps = (("h", 0.0), ("sdg", 0.0))
# What surrounds the native gate to make a CZ: before and after on the control, then the target.
_DRESSING: dict[str, tuple[Steps, Steps, Steps, Steps]] = {
    "cz": ((), (), (), ()),
    "cx": ((), (), _INTO_CX, _OUT_OF_CX),
    # ECR carries an X on its control. The two of an RBS face inward, where pulses are due anyway.
    "ecr": ((("sdg", 0.0),), (("x", 0.0),), (*_INTO_CX, ("rx", -_QUARTER)), _OUT_OF_CX),
    "second ecr": ((("x", 0.0),), (("s", 0.0),), _INTO_CX, (("rx", _QUARTER), *_OUT_OF_CX)),
}


def lower(program: Program, context: Context) -> Program:
    """Each CZ becomes its coupler's gate, and each run of single-qubit gates Rz, SX and X."""
    return program.with_ops(_native(program, context))


def _native(program: Program, context: Context) -> list[Gate]:
    native: list[Gate] = []
    steps: dict[int, Steps] = defaultdict(tuple)
    unknowns: dict[int, list[Angle]] = defaultdict(list)
    opened: dict[int, int | None] = {}  # the target of a control's last gate, if a first ECR

    def flush(qubit: int, before: Steps, after: Steps) -> None:
        for gate, sign in _on_qubit(steps[qubit] + before, qubit):
            if sign and gate.angle:
                gate = Gate("rz", gate.qubits, unknowns[qubit].pop(0) * sign + gate.angle.constant)
            native.append(gate)
        steps[qubit] = after

    for gate in program.gates:
        if len(gate.qubits) == 1:
            angle = gate.angle or _NO_ANGLE
            steps[gate.qubits[0]] += ((gate.name, None if angle.terms else angle.constant),)
            if angle.terms:
                unknowns[gate.qubits[0]].append(angle)
            continue
        name, (control, target), *_ = context.device.coupler(*gate.qubits)
        closes = opened.get(control) == target
        opened[control], opened[target] = target if name == "ecr" and not closes else None, None
        dressing = _DRESSING["second ecr" if closes else name]
        flush(control, *dressing[:2])
        flush(target, *dressing[2:])
        native.append(Gate(name, (control, target)))
    for qubit in sorted(steps):
        flush(qubit, (), ())
    return native


@lru_cache(maxsize=4096)
def _on_qubit(steps: Steps, qubit: int) -> list[tuple[Gate, int]]:
    """Each pulse as a gate with its constant angle, and the sign of any unknown to be added."""
    return [
        (Gate(name, (qubit,), Angle(constant) if name == "rz" else None), sign)
        for name, constant, sign in pulses(steps)
    ]
