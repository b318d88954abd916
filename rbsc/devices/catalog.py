"""Turning whatever names a device into a Qiskit `Target`, and reading its errors and faults."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import permutations
from statistics import median
from typing import Any

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from rbsc.devices.circuits import takes_any_angle, uses
from rbsc.devices.device import AssignmentErrors, Coupler, Device, Qubit, StaticZZ, Timing
from rbsc.devices.snapshots import from_snapshots
from rbsc.devices.targets import whole_target_from_data, whole_target_to_data
from rbsc.errors import RbscError, unknown
from rbsc.ir.gates import GATES
from rbsc.ir.natives import NATIVES, gates_per_rbs
from rbsc.limits import MAX_QUBITS, check_limit
from rbsc.synthesis.graph import Graph

# Seconds that most of IBM's devices wait between shots.
_USUAL_REP_DELAY = 250e-6

# A gate that fails this often is dead, and a readout this wrong says next to nothing.
DEAD_GATE = 0.5
_DEAD_READOUT = 0.4
_PULSES = ("sx", "u2", "rx", "ry", "u3", "u", "r", "h")


def faults_on(device: Device, circuit: QuantumCircuit) -> list[str]:
    """Why the circuit cannot run on the device as it stands."""
    found = []
    for name, qubits in dict.fromkeys(uses(circuit)):
        if not device.target.instruction_supported(name, qubits):
            found.append(f"{name} on {qubits} is not native to {device.name}")
            continue
        error, _ = error_and_duration(device.target, name, qubits)
        if error >= DEAD_GATE or not device.qubits.keys() >= set(qubits):
            found.append(f"{name} on {qubits} uses a dead part of {device.name}")
    return found


def resolve(description: Any) -> Device:
    """A device's name, a BackendV2, a Target, a CouplingMap, or a rustworkx or networkx graph."""
    if isinstance(description, Device):
        return description
    if isinstance(description, str):
        return _named(short_name(description))
    if isinstance(description, BackendV2):
        return _device_with(description.target, **_facts_of(description))
    if isinstance(description, Target):
        return device_of(description, description.description or "the target")
    return device_of(_ideal_target(description), "the coupling graph")


def _facts_of(backend: BackendV2) -> dict[str, Any]:
    """What a backend tells beside its target, as JSON can hold it."""
    properties = backend.properties() if hasattr(backend, "properties") else None
    return {
        "name": short_name(backend.name),
        "zz": list(_static_zz(properties, backend.target).items()),
        "errors": list(assignment_errors_in(properties).items()),
        "delays": rep_delay_range_of(backend),
        "rep_delay": configured(backend, "default_rep_delay"),
        "is_snapshot": is_fake(backend),
    }


def _device_with(
    target: Target, name: str, zz: Any, errors: Any, delays: Any, **rest: Any
) -> Device:
    effects = {(a, b): rate for (a, b), rate in zz}, {q: (zero, one) for q, (zero, one) in errors}
    return replace(
        device_of(target, name, *effects), rep_delay_range=delays and tuple(delays), **rest
    )


def _static_zz(properties: Any, target: Target) -> dict[tuple[int, int], float]:
    """ZZ rates in hertz. IBM's keys run two qubit numbers together, so couplers are looked up."""
    given = {entry.name: entry.value for entry in getattr(properties, "general", None) or ()}
    pairs = sorted({(min(qubits), max(qubits)) for qubits in target.qargs or () if qubits})
    rates = {(a, b): _given(given.get(f"zz_{a}{b}")) for a, b in pairs if a < b}
    return {pair: 1e9 * ghz for pair, ghz in rates.items() if ghz}


def _given(value: Any) -> float | None:
    """None for a figure that a calibration lacks, which it may also write as NaN."""
    return None if value is None or math.isnan(value) else value


def assignment_errors_in(properties: Any) -> dict[int, tuple[float, float]]:
    found = {}
    for qubit, entries in enumerate(getattr(properties, "qubits", None) or ()):
        given = {entry.name: entry.value for entry in entries if _given(entry.value) is not None}
        if "prob_meas1_prep0" in given and "prob_meas0_prep1" in given:
            found[qubit] = given["prob_meas1_prep0"], given["prob_meas0_prep1"]
    return found


def short_name(name: str) -> str:
    name = name.strip().lower()
    for prefix in ("ibmq_", "ibm_", "fake_"):
        name = name.removeprefix(prefix)
    return name


@cache
def fake_backends() -> dict[str, type[BackendV2]]:
    """The snapshots of IBM's devices that qiskit-ibm-runtime ships, by short name."""
    from qiskit_ibm_runtime import fake_provider

    found = (getattr(fake_provider, name) for name in dir(fake_provider))
    kinds: list[Any] = [
        kind for kind in found if isinstance(kind, type) and issubclass(kind, BackendV2)
    ]
    return dict(sorted((short_name(kind.backend_name), kind) for kind in kinds))


@cache
def fake_backend(name: str) -> BackendV2:
    if name not in fake_backends():
        raise unknown("device", name, fake_backends())
    return fake_backends()[name]()


@cache
def _named(name: str) -> Device:
    def read() -> list[dict[str, Any]] | None:
        backend = fake_backend(name)
        # Qiskit does not give the bounds out.
        if backend.target.has_angle_bounds():
            return None
        return [whole_target_to_data(backend.target), _facts_of(backend)]

    # Any other name is no device's, and must not become a path.
    if not (found := name.isidentifier() and from_snapshots(f"device-{name}", read)):
        return resolve(fake_backend(name))
    return _device_with(whole_target_from_data(found[0]), **found[1])


def summary_of(device: Device) -> dict[str, Any]:
    couplers = device.couplers.values()
    return {
        "name": device.name,
        "qubits": device.size,
        "working_qubits": len(device.qubits),
        "gates": " ".join(sorted({coupler.gate for coupler in couplers})),
        "median_error": round(median([coupler.error for coupler in couplers] or [0]), 4),
    }


def is_fake(backend: Any) -> bool:
    return isinstance(backend, BackendV2) and backend.name.startswith("fake_")


def configured(backend: Any, name: str) -> Any:
    """An entry of the backend's configuration, or None."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, name, None)


def rep_delay_range_of(backend: Any) -> tuple[float, float] | None:
    if configured(backend, "dynamic_reprate_enabled") is False:
        return (fixed := configured(backend, "default_rep_delay") or _USUAL_REP_DELAY), fixed
    least, most = configured(backend, "rep_delay_range") or (None, None)
    return None if least is None or most is None else (least, most)


def rep_delay_of(device: Device) -> float:
    """Seconds between shots. Older saved programs do not hold it, but their device's name tells."""
    delay, name = device.rep_delay, device.name
    if delay is None and name in from_snapshots("names", lambda: list(fake_backends())):
        delay = _named(name).rep_delay
    return _USUAL_REP_DELAY if delay is None else delay


def _ideal_target(graph: Any) -> Target:
    """A noiseless device with CX along each edge: both ways, unless the graph is directed."""
    if isinstance(graph, CouplingMap):
        graph = graph.graph
    if isinstance(graph, rx.PyGraph | rx.PyDiGraph):
        nodes, edges = list(graph.node_indices()), list(graph.edge_list())
        directed = isinstance(graph, rx.PyDiGraph)
    elif all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        nodes, edges, directed = list(graph.nodes), list(graph.edges()), graph.is_directed()
        if not all(isinstance(node, int) and node >= 0 for node in nodes):
            number = {node: position for position, node in enumerate(nodes)}
            nodes, edges = list(number.values()), [(number[a], number[b]) for a, b in edges]
    else:
        raise RbscError(
            "a target is a device's name, a BackendV2, a Target, a CouplingMap or a graph, "
            f"not a {type(graph).__name__}"
        )
    size = max(nodes, default=-1) + 1
    check_limit("qubits on the device", size, MAX_QUBITS)
    couplings = {(a, b) for a, b in edges if a != b}
    if not directed:
        couplings |= {(b, a) for a, b in couplings}
    gates = ["rz", "sx", "x", "measure"] + ["cx"] * bool(couplings)
    coupling_map = CouplingMap(sorted(couplings)) if couplings else None
    return Target.from_configuration(gates, num_qubits=size, coupling_map=coupling_map)


def error_and_duration(target: Target, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
    """An instruction's error and duration, or zeros if the target has no figures at all.

    A missing figure is the worst among working gates of that name. So a part without a calibration
    may be used, but is never preferred.
    """
    if name not in target or qubits not in target[name]:
        return 0.0, 0.0
    error, duration = _figures(target[name][qubits])
    if error is None or duration is None:
        dead = _DEAD_READOUT if name == "measure" else DEAD_GATE
        working = [each for each in map(_figures, target[name].values()) if (each[0] or 0) < dead]
        error = max([e or 0.0 for e, _ in working], default=0.0) if error is None else error
        if duration is None:
            duration = max([d or 0.0 for _, d in working], default=0.0)
    return error, duration


def _figures(properties: Any) -> tuple[float | None, float | None]:
    return (_given(properties.error), _given(properties.duration)) if properties else (None, None)


def lifetimes_of(target: Target) -> list[tuple[Any, Any]]:
    """T1 and T2 of each qubit, or None. The list is empty if the target describes no qubit."""
    return [(getattr(q, "t1", None), getattr(q, "t2", None)) for q in target.qubit_properties or ()]


def decay_rates(target: Target) -> list[tuple[float, float]]:
    """1/T1 and 1/T2 of each qubit. A missing T1 gives 0, and a missing T2 the worst of the others.

    A measured T2 may pass its physical bound, which is 2·T1.
    """
    lifetimes: list[Any] = lifetimes_of(target) or [(None, None)] * target.num_qubits
    rates = [[1 / t if (_given(t) or 0) > 0 else None for t in pair] for pair in lifetimes]
    worst = max(dephasing or 0.0 for _, dephasing in rates)
    return [
        (damping or 0.0, max(worst if dephasing is None else dephasing, (damping or 0.0) / 2))
        for damping, dephasing in rates
    ]


def device_of(
    target: Target,
    name: str,
    zz: StaticZZ | None = None,
    assignment_errors: AssignmentErrors | None = None,
) -> Device:
    zz, assignment_errors = zz or {}, assignment_errors or {}
    if not target.num_qubits:
        raise RbscError(f"{name} has no qubits")
    check_limit("qubits on the device", target.num_qubits, MAX_QUBITS)
    qubits = _working_qubits(target, assignment_errors)
    couplers = _working_couplers(target, qubits)
    parts = Graph(qubits, dict.fromkeys(couplers, 1.0)).components()
    largest = {qubit: qubits[qubit] for qubit in (parts[0] if parts else ())}
    inside = {
        pair: coupler._replace(zz=zz.get(pair, 0.0))
        for pair, coupler in couplers.items()
        if pair[0] in largest
    }
    is_timed = all(qubit.pulse_duration for qubit in largest.values()) and all(
        way.duration and way.gate in GATES for coupler in inside.values() for way in coupler.ways
    )
    takes_delays = all(target.instruction_supported("delay", (qubit,)) for qubit in largest)
    timing = timing_of(target) if is_timed and takes_delays else None
    pulses = _pulses_of(target, largest)
    return Device(
        name, target.num_qubits, largest, inside, timing, pulses, target, zz, assignment_errors
    )


def timing_of(target: Target) -> Timing | None:
    """None unless the target has delays, and the gates that `lower` writes for single qubits."""
    if not target.dt or not all(name in target for name in ("delay", "rz", "sx", "x")):
        return None
    grid = math.lcm(target.granularity, target.pulse_alignment)
    return Timing(target.dt, grid, target.min_length, math.lcm(grid, target.acquire_alignment))


def _working_qubits(target: Target, assignment_errors: AssignmentErrors) -> dict[int, Qubit]:
    pulse = next((name for name in _PULSES if name in target), "sx")
    # Any of these may be written for any qubit.
    needed = [name for name in dict.fromkeys([pulse, "rz", "sx", "x", "measure"]) if name in target]
    rates = decay_rates(target)
    # Where other qubits have a T1, one without it has failed its calibration.
    has_t1 = [(_given(t1) or 0) > 0 for t1, _ in lifetimes_of(target)]
    qubits = {}
    for qubit in range(target.num_qubits):
        pulse_error, duration = error_and_duration(target, pulse, (qubit,))
        readout_error, _ = error_and_duration(target, "measure", (qubit,))
        works = readout_error < _DEAD_READOUT and all(_works(target, n, qubit) for n in needed)
        if works and (not any(has_t1) or has_t1[qubit]):
            assignment = assignment_errors.get(qubit, (readout_error, readout_error))
            own = Qubit(pulse_error, readout_error, *rates[qubit], duration, assignment)
            qubits[qubit] = own._replace(pulse_error=_at_least_decay(pulse_error, duration, own))
    return qubits


def _works(target: Target, name: str, qubit: int) -> bool:
    is_there = target.instruction_supported(name, (qubit,))
    return is_there and error_and_duration(target, name, (qubit,))[0] < DEAD_GATE


def _at_least_decay(error: float, seconds: float, *qubits: Qubit) -> float:
    """A gate's error, raised to its coherence limit if the calibration gives less."""
    size = 2 ** len(qubits)
    decay = 1.5 * size / (size + 1) * seconds * sum(qubit.decay_rate for qubit in qubits)
    return max(error, min(decay, DEAD_GATE))


def _working_couplers(target: Target, qubits: dict[int, Qubit]) -> dict[tuple[int, int], Coupler]:
    """The couplers with gates that rbsc can write; failing that, any gate stands for CZ."""
    names = [
        n for n in NATIVES if (takes_any_angle(target, n) if GATES[n].takes_angle else n in target)
    ]
    names += [name for name, kind in GATES.items() if kind.makes_cz and name in target]
    foreign = [
        name
        for name in (() if names else sorted(target.operation_names))
        if isinstance(gate := target.operation_from_name(name), Gate) and gate.num_qubits == 2
    ]
    found: dict[tuple[int, int], dict[str, Coupler]] = defaultdict(dict)
    for name in names + foreign:
        kind = name if name in NATIVES and names else "cz"
        for a, b in sorted(target.qargs_for_operation_name(name) or permutations(qubits, 2)):
            error, duration = error_and_duration(target, name, (a, b))
            if a in qubits and b in qubits and error < DEAD_GATE:
                error = _at_least_decay(error, duration, qubits[a], qubits[b])
                way = Coupler(name if names else f"{name} (translated)", (a, b), error, duration)
                ways = found[min(a, b), max(a, b)]
                ways[kind] = min(ways.get(kind, way), way, key=lambda each: each[2:])
    return {pair: _best_for_rbs(list(ways.values())) for pair, ways in found.items()}


def _best_for_rbs(ways: list[Coupler]) -> Coupler:
    best, *others = sorted(ways, key=lambda way: gates_per_rbs(way.gate) * way.error)
    return best._replace(others=tuple(others))


def _pulses_of(target: Target, qubits: Iterable[int]) -> frozenset[str]:
    """The pulses to write: Rx if any angle works, or else SX and X, which Qiskit may translate."""
    free = next((name for name in ("rx", "r") if takes_any_angle(target, name)), None)
    if free and all(_works(target, free, qubit) for qubit in qubits):
        return frozenset({"rx"} | {name for name in ("sx", "x") if name in target})
    return frozenset({"sx", "x"})
