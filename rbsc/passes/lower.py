"""Write the program in the device's own gates."""

import math
from collections import defaultdict
from collections.abc import Iterator

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.synthesis.pulses import Step, Steps, pulses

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


def _native(program: Program, context: Context) -> Iterator[Gate]:
    steps: dict[int, list[Step]] = defaultdict(list)
    unknowns: dict[int, list[Angle]] = defaultdict(list)
    opened: dict[int, int | None] = {}  # the target of a control's last gate, if a first ECR

    def flush(qubit: int) -> Iterator[Gate]:
        angles = iter(unknowns.pop(qubit, ()))
        for name, constant, sign in pulses(tuple(steps.pop(qubit, ()))):
            if name != "rz":
                yield Gate(name, (qubit,))
            else:
                yield Gate(
                    name, (qubit,), next(angles) * sign + constant if sign else Angle(constant)
                )

    for gate in program.gates:
        if len(gate.qubits) == 1:
            angle = gate.angle or Angle()
            steps[gate.qubits[0]].append((gate.name, None if angle.terms else angle.constant))
            unknowns[gate.qubits[0]] += [angle] * bool(angle.terms)
            continue
        name, (control, target), *_ = context.device.coupler(*gate.qubits)
        closes = opened.get(control) == target
        opened[control], opened[target] = target if name == "ecr" and not closes else None, None
        dressing = _DRESSING["second ecr" if closes else name]
        for qubit, before, after in ((control, *dressing[:2]), (target, *dressing[2:])):
            steps[qubit] += before
            yield from flush(qubit)
            steps[qubit] += after
        yield Gate(name, (control, target))
    for qubit in sorted(steps):
        yield from flush(qubit)
