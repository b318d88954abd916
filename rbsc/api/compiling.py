"""From a program and a device to a compiled program."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import filterfalse
from typing import Any

from rbsc.api.compiled import Compiled
from rbsc.compiler.executable import CompiledCircuit, Executable, executable_from
from rbsc.compiler.passes.context import OBJECTIVES, Context, Objective, Preset
from rbsc.compiler.pipeline import PRESETS
from rbsc.compiler.search import compile_stages
from rbsc.compiler.verification import verify_stages
from rbsc.devices.catalog import resolve
from rbsc.devices.device import Device
from rbsc.errors import RbscError, check_choice
from rbsc.files.display import ProgressOption, reporting
from rbsc.ir.ops import cost_in_gates, gates_on_subsets, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.readouts import Overlap
from rbsc.ir.weights import HammingWeights
from rbsc.limits import MAX_COMPILED_GATES, MAX_EFFORT, check_limit, positive_number, whole_number

# Programs with fewer gates than this compile in under a second.
_GATES_WORTH_A_BAR = 1000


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

    Raises:
        RbscError: If the device or a setting is unknown, if the program needs more qubits than the
            device has working, or if its readout method cannot read its state.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> compiled = rbsc.compile(program, "manila")
        >>> compiled.run({"x": [3, 4]}, seed=0).values.round(1)
        array([0.6, 0.8])
    """
    if not isinstance(program, Program):
        raise RbscError(f"compile takes a Program, as from parse, not a {type(program).__name__}")
    settings = {"preset": preset, "objective": objective, "effort": effort, "seed": seed}
    with _watching(progress, program) as show:
        built = compile_executable(program, resolve(target), settings, progress=show)
    if check_stages:
        verify_stages(built)
    return Compiled(built)


def compile_executable(
    program: Program,
    device: Device,
    settings: dict[str, Any],
    keeps_angles: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Executable:
    """With `keeps_angles`, nothing is resynthesised, and every angle stays a sum of inputs."""
    preset, objective = settings["preset"], settings["objective"]
    check_choice("preset", preset, PRESETS)
    check_choice("objective", objective, OBJECTIVES)
    effort = positive_number("effort", settings["effort"], MAX_EFFORT)
    seed = whole_number("seed", settings["seed"])
    _check_fits(program, device)
    _warn_if_nothing_is_loaded(program)
    loading = [*filterfalse(keeps_weight, program.ops), program.readout]
    data = frozenset(name for statement in loading for name, _ in statement.needs())
    context = Context(
        device, objective, effort, seed, preset == "paper", data, keeps_angles, progress
    )
    circuits, scheme = compile_stages(program, PRESETS[preset], context)
    settings = settings | {"effort": effort, "seed": seed}
    return executable_from(program, device, list(map(CompiledCircuit, circuits)), scheme, settings)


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


def _warn_if_nothing_is_loaded(program: Program) -> None:
    weights = HammingWeights()
    for op in program.ops:
        weights.apply(op)
        if weights.groups:
            return
    if program.ops:
        warnings.warn(
            "the circuit is empty: rbsc starts every qubit at 0, where these gates do nothing; "
            "put the loader or the X gates in front before compiling",
            stacklevel=4,
        )


def _check_fits(program: Program, device: Device) -> None:
    # A circuit that was laid out for this device is as wide as it, dead qubits included.
    needed = len(program.active) if program.qubits == device.size else program.qubits
    if needed > len(device.qubits):
        working = f"{len(device.qubits)} of them working and connected"
        raise RbscError(
            f"the program needs {needed} qubits, but {device.name} has {device.size}"
            + f", only {working}" * (len(device.qubits) < device.size)
        )
    gates, readout = sum(map(cost_in_gates, program.ops)), program.readout
    if isinstance(readout, Overlap):
        gates += gates_on_subsets(len(readout.qubits), readout.weight) * (readout.weight != 1)
    check_limit("gates to compile", gates, MAX_COMPILED_GATES)
