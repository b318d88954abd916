"""What a compiled program costs, and what each pass did."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape
from itertools import pairwise
from typing import Any

from rbsc.compiler.executable import CompiledCircuit, Executable
from rbsc.compiler.passes.stretches import cost
from rbsc.compiler.pipeline import Stage
from rbsc.devices.maps import chip_map, letters
from rbsc.devices.metrics import Metrics, measure
from rbsc.files.display import Rows, html_table, table
from rbsc.hybrid.cutting.executable import CutExecutable, qubits_of
from rbsc.ir.program import Program
from rbsc.ir.schedule import two_qubit_depth
from rbsc.measurement.forecast import TYPICAL_SHOTS
from rbsc.measurement.result import CutSize
from rbsc.mitigation.catalog import chosen_corrections
from rbsc.runtime.billing import prices_of
from rbsc.runtime.tuning import budget_for, corrected, faults_of, forecast_of
from rbsc.simulation.noisy.noise import Noise
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.textbook import as_gates

# Where ZZ causes this share of the error's square, the formula is often off by a factor of 3.
_MUCH_OF_IT = 0.2


@dataclass(frozen=True)
class PassReport:
    """A stage's size. Its gates and depth are those it would take if nothing else changed."""

    name: str
    changed: bool
    operations: int
    two_qubit_gates: int
    two_qubit_depth: int
    notes: list[str]


@dataclass(frozen=True)
class CircuitReport:
    """One circuit's cost on the device, and the passes that led to it."""

    qubits: list[int]
    layout: dict[int, int]  # each of the program's qubits, and the device's on which it ends
    gates: dict[str, int]
    two_qubit_gates: int
    two_qubit_depth: int
    pulses: int
    duration: float  # seconds
    success_probability: float
    passes: list[PassReport]
    idle_time: float = 0.0  # seconds that its qubits are idle between their gates, in sum


@dataclass(frozen=True)
class CopyReport:
    """One copy in a packed circuit."""

    qubits: list[list[int]]  # for each circuit
    kept: float
    precision: float  # of a shot, as a share of the best copy's


@dataclass(frozen=True)
class RoundReport:
    """One round of a cut program."""

    pieces: int
    qubits: int
    inputs: int  # of a piece, at most
    outputs: int
    circuit: int  # its place in the report's circuits
    copies: int
    share: float  # of the shots
    kept: float


@dataclass(frozen=True)
class NoiseReport:
    """What the device's noise does to a typical value, to first order."""

    shots: int
    kept: float
    error: float
    # Shares of the error's square: what more shots remove, and each effect's part of the rest.
    causes: dict[str, float]
    noise_floor: float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Report:
    """What a compiled program costs, from `Compiled.report`. It prints as tables.

    Args:
        device: The device's name.
        readout: The scheme that measures the value: "direct", "ancilla", "overlap", "pairs",
            "quadrature" or "pauli".
        settings: The preset, objective, effort and seed that it was compiled with.
        circuits: For each circuit, its `qubits`, `layout`, `gates`, `two_qubit_gates`,
            `two_qubit_depth`, single-qubit `pulses`, `duration` and `idle_time` in seconds, and
            `success_probability`; and its `passes`, each with its size and decisions.
        noise: A quick estimate, which `Compiled.plan` improves on: the share of shots `kept`, and
            the RMS `error` of one input's values at 10,000 `shots`. Its `causes` share that error's
            square out. "shots" is the part that more shots remove. The rest is the `noise_floor`,
            from "gates", "decay", "zz" and "readout". Its `notes` say what it leaves out.
        copies: If the circuits are packed, each copy's `qubits` in each circuit, its share of shots
            `kept`, and its `precision` beside the best. A circuit's `layout` and `passes` are then
            those of the first copy, and its other figures are for all together.
        maps: For each packed circuit, a drawing of the copies on the chip, if that is a grid.
        cut: If the program is cut: the qubits of its `widest` piece, its `pieces` and its `rounds`.
            The `circuits` are then those of the pieces, and only a plan forecasts the `noise`.
        rounds: For each round of a cut program, its `pieces`, their `qubits`, `inputs` and
            `outputs`, their `circuit` and its `copies`, its `share` of the shots, and those `kept`.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_probabilities("0:2")
        >>> report = rbsc.compile(program, "manila").report()
        >>> report.device, report.readout, report.circuits[0].two_qubit_gates
        ('manila', 'direct', 1)
    """

    device: str
    readout: str
    settings: dict[str, Any]
    circuits: list[CircuitReport]
    noise: NoiseReport | None = None
    copies: tuple[CopyReport, ...] = ()
    maps: tuple[str, ...] = ()
    cut: CutSize | None = None
    rounds: tuple[RoundReport, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The report, fit for JSON. The costliest circuit's figures are also at the top level.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_probabilities("0:2")
            >>> rbsc.compile(program, "manila").report().to_dict()["two_qubit_gates"]
            1
        """
        circuits = [asdict(circuit) for circuit in self.circuits]
        for circuit in circuits:
            circuit["layout"] = {str(qubit): on for qubit, on in circuit["layout"].items()}
        costliest = max(circuits, key=lambda circuit: circuit["two_qubit_gates"])
        head = {"device": self.device, "readout": self.readout, **self.settings}
        noise = self.noise and asdict(self.noise) | {"notes": list(self.noise.notes)}
        if self.copies:
            head |= {"copies": len(self.copies), "regions": list(map(asdict, self.copies))}
        if self.cut:
            head |= {"cut": asdict(self.cut), "rounds": list(map(asdict, self.rounds))}
        return {**head, **costliest, "noise": noise, "circuits": circuits}

    def __str__(self) -> str:
        return "\n\n".join([self._title(), *self._tables(table), *self.maps])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        maps = (f"<pre>{escape(drawing)}</pre>" for drawing in self.maps)
        return "\n".join([f"<p>{escape(self._title())}</p>", *self._tables(html_table), *maps])

    def _title(self) -> str:
        settings = ", ".join(f"{key} {value}" for key, value in self.settings.items())
        title = f"{self.device}: {self.readout} readout; {settings}"
        return f"{title}\n{self.cut}" if self.cut else title

    def _tables(self, render: Callable[[Sequence[str], Rows], str]) -> Iterator[str]:
        if self.rounds:
            headings = (
                "round",
                "pieces",
                "qubits",
                "matrix",
                "circuit",
                "copies",
                "shots",
                "accepted",
            )
            yield render(headings, _round_rows(self.rounds))
        for number, circuit in enumerate(self.circuits, start=1):
            yield render([f"circuit {number} of {len(self.circuits)}", ""], _summary(circuit))
            rows = [
                (step.name, step.two_qubit_gates, step.two_qubit_depth, "\n".join(step.notes))
                for step in circuit.passes
                if step.changed or step.notes
            ]
            yield render(["pass", "2q gates", "2q depth", "decisions"], rows)
        if self.noise and (self.noise.kept < 1 or self.noise.noise_floor):
            yield render(["expected under noise", ""], _forecast_rows(self.noise))
        if self.copies:
            yield render(["copy", "accepted", "precision", "qubits"], _copy_rows(self.copies))


def report(executable: Executable) -> Report:
    pairs = zip(executable.circuits, executable.compiled, strict=True)
    target = executable.device.target
    circuits = [_describe(measure(circuit, target), own) for circuit, own in pairs]
    device, settings = executable.device.name, dict(executable.settings)
    noise, copies = _describe_noise(executable), _describe_copies(executable)
    regions = zip(*(copy.qubits for copy in copies), strict=True)
    maps = tuple(filter(None, (chip_map(executable.device, own) for own in regions)))
    return Report(device, executable.scheme.name, settings, circuits, noise, copies, maps)


def cut_report(built: CutExecutable) -> Report:
    reports, rounds = [report(each) for each in built.executables.values()], []
    for round in built.cut.rounds:
        own, place = built.executables[round.shape], [*built.executables].index(round.shape)
        circuit = sum(len(each.circuits) for each in reports[:place])
        sizes = round.pieces, qubits_of(own), round.shape.inputs, round.shape.outputs
        kept = forecast_of(own, Noise()).kept
        rounds.append(RoundReport(*sizes, circuit, len(own.copies), round.share, kept))
    circuits = [circuit for each in reports for circuit in each.circuits]
    maps = tuple(drawing for each in reports for drawing in each.maps)
    head = reports[0].device, reports[0].readout, dict(built.settings)
    return Report(*head, circuits, maps=maps, cut=built.size, rounds=tuple(rounds))


def _round_rows(rounds: Sequence[RoundReport]) -> Iterator[tuple[object, ...]]:
    for number, own in enumerate(rounds, start=1):
        sizes = f"{own.pieces:,}", own.qubits, f"{own.outputs}×{own.inputs}"
        yield number, *sizes, own.circuit + 1, own.copies, f"{own.share:.0%}", f"{own.kept:.0%}"


def _describe_copies(executable: Executable) -> tuple[CopyReport, ...]:
    forecasts = [forecast_of(copy, Noise()) for copy in executable.packed]
    least = min((forecast.variance for forecast in forecasts), default=1)
    regions = ([list(each.program.active) for each in copy.compiled] for copy in executable.packed)
    pairs = zip(regions, forecasts, strict=True)
    return tuple(CopyReport(qubits, own.kept, least / own.variance) for qubits, own in pairs)


def _copy_rows(copies: Sequence[CopyReport]) -> Iterator[tuple[str, ...]]:
    for letter, copy in zip(letters(), copies, strict=False):
        qubits = "\n".join(" ".join(map(str, own)) for own in copy.qubits)
        yield letter, f"{copy.kept:.0%}", f"{copy.precision:.2f}", qubits


def _describe_noise(executable: Executable) -> NoiseReport:
    """As a plan for one input has it: the error of the shots, and a floor that they leave.

    Effects worsen each other, so the floor is shared out as they would raise it alone.
    """
    (faults, filling), forecast = faults_of(executable, Noise()), forecast_of(executable, Noise())
    corrections = chosen_corrections(
        executable.scheme, None, noisy=forecast.gain * forecast.kept < 1
    )
    shots = max(TYPICAL_SHOTS, len(executable.circuits))
    budget = budget_for(executable, forecast, shots, 1, corrections, prices_of(executable, None))
    forecast = corrected(executable, forecast, budget, corrections)
    error = forecast.error(TYPICAL_SHOTS)
    alone = {
        name: executable.scheme.forecast(own, filling).floor ** 2 for name, own in faults.items()
    }
    stays = (forecast.floor / error) ** 2
    causes = {name: stays * square / (sum(alone.values()) or 1) for name, square in alone.items()}
    notes = tuple(filter(None, [executable.device.zz_note]))
    return NoiseReport(
        TYPICAL_SHOTS, forecast.kept, error, {"shots": 1 - stays} | causes, forecast.floor, notes
    )


def _forecast_rows(noise: NoiseReport) -> list[tuple[str, object]]:
    causes = ", ".join(f"{cause} {share:.0%}" for cause, share in noise.causes.items())
    error = f"about {noise.error:.2g}" if noise.error < 1 else "more than any value"
    error += "; ZZ makes this rough, and plan simulates it" * (noise.causes["zz"] > _MUCH_OF_IT)
    return [
        ("acceptance rate", f"about {100 * noise.kept:.3g}%"),
        (f"error at {noise.shots:,} shots", error),
        ("its square comes from", causes),
        ("error left by noise", f"about {noise.noise_floor:.2g}, however many shots"),
        *(("note", note) for note in noise.notes),
    ]


def _describe(metrics: Metrics, compiled: CompiledCircuit) -> CircuitReport:
    steps = pairwise([compiled.stages[0], *compiled.stages])
    return CircuitReport(
        qubits=list(metrics.qubits),
        layout=dict(compiled.program.layout),
        gates=metrics.gates,
        two_qubit_gates=metrics.two_qubit_gates,
        two_qubit_depth=metrics.two_qubit_depth,
        pulses=metrics.pulses,
        duration=metrics.duration,
        idle_time=sum(metrics.idle_time.values()),
        success_probability=metrics.success_probability,
        passes=[_describe_pass(before.program, stage) for before, stage in steps],
    )


def _describe_pass(before: Program, stage: Stage) -> PassReport:
    name, after = stage
    changed = name == "source" or after != before
    notes = list(after.notes[len(before.notes) :])
    return PassReport(name, changed, len(after.ops), *_two_qubit_size(after), notes)


def _two_qubit_size(program: Program) -> tuple[int, int]:
    """Gates and depth, with loaders and matrices counted as the papers draw them."""
    editor = Editor(program)
    gates = [gate for op in program.ops for gate in as_gates(op, editor)]
    return cost(gates), two_qubit_depth(gates)


def _summary(circuit: CircuitReport) -> list[tuple[str, object]]:
    return [
        ("qubits", len(circuit.qubits)),
        ("layout", " ".join(f"{qubit}→{on}" for qubit, on in circuit.layout.items())),
        ("gates", ", ".join(f"{count} {name}" for name, count in circuit.gates.items())),
        ("two-qubit gates", circuit.two_qubit_gates),
        ("two-qubit depth", circuit.two_qubit_depth),
        ("single-qubit pulses", circuit.pulses),
        ("duration", f"{circuit.duration * 1e6:.3g} µs" if circuit.duration else "not known"),
        ("idle time", f"{circuit.idle_time * 1e6:.3g} µs" if circuit.duration else "not known"),
        ("success probability", f"{circuit.success_probability:.3g}"),
    ]
