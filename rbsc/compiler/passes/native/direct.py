"""Write gates straight in a coupler's own gate, where that is no CZ."""

from collections.abc import Iterator, Sequence
from functools import cache

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.passes.pairs import synthesised
from rbsc.compiler.passes.stretches import body_and_tail, stretches
from rbsc.devices.device import Coupler
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate, placed
from rbsc.ir.natives import AS_RBS_AND_RZZ, NATIVES
from rbsc.ir.program import Program
from rbsc.synthesis.editing import Editor, Fold

# Gates, each with the gate of its coupler that is to make it.
_Plan = list[tuple[Gate, Coupler]]


def direct(program: Program, context: Context) -> Program:
    """Where a coupler has several gates, each gate takes the one that adds least error."""
    if not context.device.has_other_gates:
        return program
    editor, gates = Editor(program), list[Gate]()
    speller = Speller(editor)
    for body, tail in map(body_and_tail, stretches(program.gates, 0)):
        if body:
            plan = min(_plans(body, context.device.coupler(*body[0].qubits)), key=_harm)
            gates += [part for gate, way in plan for part in speller.written(gate, way)]
        gates += tail
    return editor.finish(gates)


def _plans(body: list[Gate], coupler: Coupler) -> Iterator[_Plan]:
    """Gate by gate; and, if the angles are fixed, as one unitary."""
    yield [min(([(gate, way)] for way in coupler.ways), key=_harm)[0] for gate in body]
    if not any(body[0].needs()):
        for way in coupler.ways:
            if (whole := synthesised(body, way.gate if way.gate in NATIVES else "cz")) is not None:
                yield [(gate, way) for gate in whole]


def _harm(plan: Sequence[tuple[Gate, Coupler]]) -> tuple[float, int]:
    uses = [(native_count(gate.name, way.gate), way.error) for gate, way in plan]
    return round(sum(count * error for count, error in uses), 12), sum(count for count, _ in uses)


@cache
def native_count(name: str, native: str) -> int:
    """How many of a coupler's gates one gate of the table takes."""
    kind = GATES[name]
    if kind.qubits == 1 or native not in NATIVES:
        return kind.cost
    gate = Gate(name, (0, 1), Angle(1.0) if kind.takes_angle else None)
    return sum(len(part.qubits) == 2 for part in Speller().written(gate, Coupler(native, (0, 1))))


class Speller:
    """Writes gates in a coupler's own, so that the pulses of consecutive RBS gates cancel."""

    def __init__(self, editor: Editor | None = None) -> None:
        """Without an `editor` for the folded angles, only the shape of the result is right."""
        self._editor = editor
        # The Z for a sign keeps pulses from cancelling, so the same qubits take it each time.
        self._carries_sign: dict[int, int] = {}
        self._ended_on_x: dict[int, bool] = {}

    def written(self, gate: Gate, way: Coupler) -> list[Gate]:
        if len(gate.qubits) == 1 or way.gate not in NATIVES:
            return with_cz(gate)
        if gate.name == way.gate == "iswap":
            return [Gate(gate.name, way.qubits)]
        if gate.name == "rbs" and gate.angle:
            return self._rbs(gate.qubits, gate.angle, way)
        if gate.name == "rzz" and gate.angle:
            return self._filled(NATIVES[way.gate].rzz, gate.qubits, gate.angle, way)
        steps = gate.written_as(AS_RBS_AND_RZZ.get(gate.name, gate.kind.decomposition))
        return [part for step in steps for part in self.written(step, way)]

    def _rbs(self, qubits: tuple[int, ...], angle: Angle, way: Coupler) -> list[Gate]:
        a, b = qubits
        if self._carries_sign.get(b, 0) > self._carries_sign.get(a, 0):
            a, b, angle = b, a, -angle
        is_reversed = self._ended_on_x.get(b, False)
        self._carries_sign |= {a: 1, b: -1}
        self._ended_on_x |= {a: is_reversed, b: not is_reversed}
        parts = NATIVES[way.gate].rbs[:: -1 if is_reversed else 1]
        return self._filled("; ".join(["rz m 0", *parts, "rz -m 0"]), (a, b), angle, way)

    def _filled(
        self, circuit: str, qubits: tuple[int, ...], angle: Angle, way: Coupler
    ) -> list[Gate]:
        editor = self._editor if GATES[way.gate].takes_angle else None
        fold = editor.folded(angle) if editor else Fold(angle)
        values, gates = dict(zip("tkm", fold, strict=True)), []
        for gate in placed(circuit, qubits):
            own = gate.angle and gate.angle.at(values[gate.angle.terms[0].name])
            if len(gate.qubits) == 2:
                # All of these gates are the same in both directions.
                gates.append(Gate(gate.name, way.qubits, own))
            elif own != Angle():
                gates.append(Gate(gate.name, gate.qubits, own))
        return gates
