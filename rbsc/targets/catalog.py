"""Turning whatever names a device into a Qiskit `Target`."""

from functools import cache
from typing import Any, NamedTuple

import rustworkx as rx
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from rbsc.errors import RbscError, unknown
from rbsc.limits import MAX_QUBITS, check_limit
from rbsc.passes.device import Device
from rbsc.targets.calibration import DEAD_GATE, error_and_duration, read_device


class Machine(NamedTuple):
    target: Target
    device: Device

    def works(self, name: str, qubits: tuple[int, ...]) -> bool:
        error, _ = error_and_duration(self.target, name, qubits)
        return error < DEAD_GATE and all(qubit in self.device.qubits for qubit in qubits)


def resolve(description: Any) -> Machine:
    """A device's name, a BackendV2, a Target, a CouplingMap, or a rustworkx or networkx graph."""
    if isinstance(description, str):
        return _named(short_name(description))
    if isinstance(description, BackendV2):
        return _machine(description.target, short_name(description.name))
    if isinstance(description, Target):
        return _machine(description, description.description or "the target")
    return _machine(_ideal_target(description), "the coupling graph")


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
    kinds = [kind for kind in found if isinstance(kind, type) and issubclass(kind, BackendV2)]
    return dict(sorted((short_name(kind.backend_name), kind) for kind in kinds))


@cache
def fake_backend(name: str) -> BackendV2:
    if name not in fake_backends():
        raise unknown("device", name, fake_backends())
    return fake_backends()[name]()


@cache
def _named(name: str) -> Machine:
    return _machine(fake_backend(name).target, name)


def _machine(target: Target, name: str) -> Machine:
    if not target.num_qubits:
        raise RbscError(f"{name} has no qubits")
    check_limit("qubits on the device", target.num_qubits, MAX_QUBITS)
    return Machine(target, read_device(target, name))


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
