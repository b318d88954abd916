"""From a program and a device to a compiled program."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import filterfalse
from typing import Any, NamedTuple

from rbsc.api.compiled import Compiled
from rbsc.api.cut import CutProgram
from rbsc.compiler.executable import CompiledCircuit, Executable, executable_from, packed_together
from rbsc.compiler.packing import Copies, packed
from rbsc.compiler.passes.context import OBJECTIVES, Context, Objective, Preset
from rbsc.compiler.pipeline import PRESETS
from rbsc.compiler.search import compile_stages
from rbsc.compiler.verification import verify_stages
from rbsc.devices.catalog import resolve
from rbsc.devices.device import Device
from rbsc.errors import RbscError, check_choice, warn
from rbsc.files.display import ProgressOption, part_of, reporting
from rbsc.garbage import rarely_collected
from rbsc.hybrid.cutting.executable import CutExecutable, MaxQubits, whole_or_cut
from rbsc.ir.ops import cost_in_gates, gates_on_subsets, keeps_weight
from rbsc.ir.parser import parse_register
from rbsc.ir.program import Program
from rbsc.ir.readouts import Overlap
from rbsc.ir.weights import HammingWeights
from rbsc.limits import MAX_COMPILED_GATES, MAX_EFFORT, check_limit, positive_number, whole_number

# Programs with fewer gates than this compile in under a second.
_GATES_WORTH_A_BAR = 1000
_ADVICE = "; max_qubits= (--max-qubits) cuts a real program of weight 1 or 2 into narrower pieces"


def compile(
    program: Program,
    target: Any,
    *,
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: float = 1.0,
    seed: int = 0,
    progress: ProgressOption = None,
    check_stages: bool = False,
    qubits: Iterable[int] | str | None = None,
    avoid: Iterable[int] | str | None = None,
    copies: Copies = 1,
    spacing: int = 1,
    max_qubits: MaxQubits = None,
) -> Compiled:
    """Compile a program into parametrised circuits that are native to a device.

    Args:
        program: From `parse` or a `Builder`.
        target: A device's name, a BackendV2, a Target, a CouplingMap, or a rustworkx or networkx
            graph.
        preset: "default", or "paper" for the circuits and estimators as published.
        objective: What to make best: the expected "fidelity", two-qubit "gates", or their "depth".
        effort: How long to search, as a multiple of the default.
        seed: The same seed gives the same circuits.
        progress: Whether to show it, or a callback(done, total). By default it is shown for a
            large program, on a terminal.
        check_stages: Execute every stage on random inputs, and raise an error that names the first
            pass which changes the value.
        qubits, avoid: Use only these qubits of the device, and none of these. Each is a list, or a
            register such as "0:20,25".
        copies: How many circuits run side by side in each shot. "auto" takes as many as lower the
            cost. `shots` still counts the samples of one input, whichever copies draw them.
        spacing: The idle qubits between two copies. At 0 they touch, and may disturb each other.
        max_qubits: Cut a wider program into pieces of at most so many qubits, ancillas included.
            "auto" takes the widest that the device's noise allows. A cut program is more accurate,
            but a weaker demonstration than a whole one.

    Raises:
        RbscError: If the device or a setting is unknown, if the program or its copies do not fit
            the qubits that may be used, if its readout method cannot read its state, or if it must
            be cut and cannot be.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> compiled = rbsc.compile(program, "manila")
        >>> compiled.run({"x": [3, 4]}, seed=0).values.round(1)
        array([0.6, 0.8])
    """
    if not isinstance(program, Program):
        raise RbscError(f"compile takes a Program, as from parse, not a {type(program).__name__}")
    search = {"preset": preset, "objective": objective, "effort": effort, "seed": seed}
    settings = search | {"qubits": qubits, "avoid": avoid, "copies": copies, "spacing": spacing}
    device = resolve(target)
    # Checked before any cutting, and listed so that an iterator serves every piece.
    settings = _checked(settings, device)
    room = len(usable_part(device, settings).largest_part().qubits)
    with _watching(progress, program) as show:
        built = whole_or_cut(program, max_qubits, _Compiler(device, settings, room, show))
    found = CutProgram(built) if isinstance(built, CutExecutable) else Compiled(built)
    for copy in (copy for each in found._executables for copy in each.copies if check_stages):
        verify_stages(copy)
    return found


class _Compiler(NamedTuple):
    """As `whole_or_cut` takes one."""

    device: Device
    settings: dict[str, Any]
    room: int
    progress: Callable[[float], object] | None

    def __call__(self, program: Program, span: tuple[float, float] | None) -> Executable:
        if span is None:
            settings = self.settings | {"copies": 1, "effort": min(self.settings["effort"], 0.1)}
            return compile_executable(program, self.device, settings)
        own = self.progress and part_of(self.progress, *span)
        return compile_executable(program, self.device, self.settings, progress=own)


def _checked(settings: dict[str, Any], device: Device) -> dict[str, Any]:
    """As a compiled program keeps them."""
    check_choice("preset", preset := settings["preset"], PRESETS)
    check_choice("objective", objective := settings["objective"], OBJECTIVES)
    effort = positive_number("effort", settings["effort"], MAX_EFFORT)
    seed = whole_number("seed", settings["seed"])
    search = {"preset": preset, "objective": objective, "effort": effort, "seed": seed}
    return search | choice_of_qubits(settings, device)


@rarely_collected()
def compile_executable(
    program: Program,
    device: Device,
    settings: dict[str, Any],
    keeps_angles: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Executable:
    """With `keeps_angles`, nothing is resynthesised, and every angle stays a sum of inputs."""
    chosen = _checked(settings, device)
    preset, objective, effort, seed, *_ = chosen.values()
    usable = usable_part(device, chosen)
    _check_fits(program, device, usable, chosen)
    if loads_nothing(program):
        warn(
            "the circuit is empty: rbsc starts every qubit at 0, where these gates do nothing; "
            "put the loader or the X gates in front before compiling"
        )
    loading = [*filterfalse(keeps_weight, program.ops), program.readout]
    data = frozenset(name for statement in loading for name, _ in statement.needs())
    context = Context(
        usable, objective, effort, seed, preset == "paper", data, keeps_angles, progress
    )
    pipeline, copies = PRESETS[preset], chosen.get("copies", 1)
    alone = replace(context, device=usable.largest_part())
    circuits, scheme = compile_stages(program, pipeline, alone.within(0, 1 if copies == 1 else 0.3))
    found = [circuits]
    if copies != 1:
        found = packed(circuits, pipeline, context.within(0.3, 1), copies, chosen.get("spacing", 1))
    compiled = (list(map(CompiledCircuit, copy)) for copy in found)
    return packed_together([executable_from(program, device, c, scheme, chosen) for c in compiled])


def choice_of_qubits(settings: dict[str, Any], device: Device) -> dict[str, Any]:
    """The settings that say where circuits may lie: checked, and only if not the default."""
    given = (name for name in ("qubits", "avoid") if settings.get(name) is not None)
    chosen: dict[str, Any] = {name: _qubits(name, settings[name], device) for name in given}
    copies, spacing = settings.get("copies", 1), whole_number("spacing", settings.get("spacing", 1))
    if not (isinstance(copies, str) and copies == "auto"):
        copies = whole_number('copies, unless it is "auto",', copies, least=1)
    packing = {"copies": copies, "spacing": spacing}
    return chosen | {name: value for name, value in packing.items() if value != 1}


def _qubits(name: str, given: object, device: Device) -> list[int]:
    listed = parse_register(given) if isinstance(given, str) else given
    if not isinstance(listed, Iterable) or getattr(listed, "ndim", 1) != 1:
        raise RbscError(f"{name} is a list of the device's qubits, such as [0, 1], not {given!r}")
    qubits = sorted({whole_number(f"each qubit in {name}", qubit) for qubit in listed})
    if (last := max(qubits, default=0)) >= device.size:
        raise RbscError(f"{name} has qubit {last}, but {device.name} has 0 to {device.size - 1}")
    return qubits


def usable_part(device: Device, chosen: dict[str, Any]) -> Device:
    return device.among(set(chosen.get("qubits", device.qubits)) - set(chosen.get("avoid", ())))


@contextmanager
def _watching(option: ProgressOption, program: Program) -> Iterator[Callable[[float], None] | None]:
    """Reports whole percentages as they are reached. Unasked, it does so only for a long wait."""
    if option is None and sum(map(cost_in_gates, program.ops)) < _GATES_WORTH_A_BAR:
        yield None
        return
    with reporting(option, "compiling", 100) as show:
        shown = 0

        def reach(share: float) -> None:
            nonlocal shown
            if round(100 * share) > shown:
                show(shown := round(100 * share))

        yield reach


def loads_nothing(program: Program) -> bool:
    """Whether it has gates, and they leave every qubit at 0."""
    weights = HammingWeights()
    for op in program.ops:
        weights.apply(op)
        if weights.groups:
            return False
    return bool(program.ops)


def _check_fits(program: Program, device: Device, usable: Device, chosen: dict[str, Any]) -> None:
    # A circuit that was laid out for this device is as wide as it, dead qubits included.
    needed = len(program.active) if program.qubits == device.size else program.qubits
    if needed > len(device.qubits):
        working = f"{len(device.qubits)} of them working and connected"
        raise RbscError(
            f"the program needs {needed} qubits, but {device.name} has {device.size}"
            + f", only {working}" * (len(device.qubits) < device.size)
            + _ADVICE
        )
    if needed > (room := len(usable.largest_part().qubits)):
        given = " and ".join(name for name in ("qubits", "avoid") if name in chosen)
        dead = sorted(set(chosen.get("qubits", ())) - device.qubits.keys())
        raise RbscError(
            f"the program needs {needed} connected qubits, but with {given} as given, "
            f"{len(usable.qubits)} of {device.name} are left"
            + f", and at most {room} of them are connected" * (room < len(usable.qubits))
            + f"; these are dead: {', '.join(map(str, dead))}" * bool(dead)
            + _ADVICE
        )
    gates, readout = sum(map(cost_in_gates, program.ops)), program.readout
    if isinstance(readout, Overlap):
        gates += gates_on_subsets(len(readout.qubits), readout.weight) * (readout.weight != 1)
    check_limit("gates to compile", gates, MAX_COMPILED_GATES)
