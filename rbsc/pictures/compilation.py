"""Where a compiled program stands on its device, and how it got its size."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.manifold import smacof

from rbsc.compiler.compiled import Compiled
from rbsc.errors import RbscError
from rbsc.limits import index_among
from rbsc.synthesis.graph import Graph
from rbsc.targets.emit import uses


def placement(compiled: Compiled, circuit: int = 0) -> Figure:
    """The device's working qubits. Couplers in use are coloured by their number of gates.

    Args:
        compiled: A compiled program, such as one of a compiled model's `programs`.
        circuit: Which of its `circuits`.

    Raises:
        RbscError: `compiled` is something else, or has no such circuit.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.pictures.placement(rbsc.compile(program, "lima")).savefig("placement.svg")
    """
    circuit = _circuit_number(compiled, circuit)
    device = compiled._build.machine.device
    graph = Graph(device.qubits, dict.fromkeys(device.couplers, 1.0))
    points = _positions(graph)
    instructions = uses(compiled.circuits[circuit])
    gates = Counter(tuple(sorted(qubits)) for _, qubits in instructions if len(qubits) == 2)
    used = {qubit for _, qubits in instructions for qubit in qubits}
    width, height = np.ptp(points, axis=0) + 2
    scale = min(0.6, 8 / width)
    figure = Figure(
        (max(scale * width, 2) + 1.2, max(scale * height, 2) + 0.4), layout="constrained"
    )
    axes = figure.subplots()

    def segments(pairs: Iterable[tuple[int, ...]]) -> list[np.ndarray]:
        return [points[[graph.index[a], graph.index[b]]] for a, b in pairs]

    axes.add_collection(LineCollection(segments(graph.edges), color="0.85", zorder=0))
    if gates:
        lines = LineCollection(
            segments(gates), array=[*gates.values()], linewidth=9 * scale, zorder=1
        )
        lines.set(cmap="viridis_r", clim=(0, max(gates.values())))
        axes.add_collection(lines)
        figure.colorbar(
            lines, label="two-qubit gates", shrink=0.7, ticks=MaxNLocator(5, integer=True)
        )
    edges = ["0.1" if qubit in used else "0.8" for qubit in graph.nodes]
    axes.scatter(
        points[:, 0], points[:, 1], s=(32 * scale) ** 2, color="white", edgecolor=edges, zorder=2
    )
    for qubit, (x, y), colour in zip(graph.nodes, points, edges, strict=True):
        axes.text(
            x, y, str(qubit), size=14 * scale, color=colour, ha="center", va="center_baseline"
        )
    axes.set_title(device.name, parse_math=False)
    axes.set(aspect="equal", xmargin=0.08, ymargin=0.12)
    axes.set_axis_off()
    return figure


def _circuit_number(compiled: Compiled, circuit: int) -> int:
    if not isinstance(compiled, Compiled):
        raise RbscError(
            "this picture takes a compiled program, such as one of a compiled model's `programs`, "
            f"not a {type(compiled).__name__}"
        )
    return index_among("circuit", circuit, len(compiled.circuits))


def _positions(graph: Graph) -> np.ndarray:
    """Points whose distances follow the graph's: classical scaling, then stress majorisation."""
    if len(graph) < 3:
        return np.array([[float(number), 0] for number in range(len(graph))])
    centring = np.eye(len(graph)) - 1 / len(graph)
    sizes, directions = np.linalg.eigh(-centring @ graph.hops**2 @ centring / 2)
    start = (directions * np.sqrt(sizes.clip(0)))[:, :-3:-1]
    # A nudge parts qubits that symmetry would leave on one spot.
    start = start + np.random.default_rng(0).normal(0, 0.02, start.shape)
    return smacof(graph.hops, init=start, n_init=1, eps=1e-7)[0]


def passes(compiled: Compiled, circuit: int = 0) -> Figure:
    """Two-qubit gates and depth after each pass that changed the program.

    Args:
        compiled: A compiled program, such as one of a compiled model's `programs`.
        circuit: Which of its `circuits`.

    Raises:
        RbscError: `compiled` is something else, or has no such circuit.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.pictures.passes(rbsc.compile(program, "lima")).savefig("passes.svg")
    """
    circuit = _circuit_number(compiled, circuit)
    steps = [step for step in compiled.report().circuits[circuit].passes if step.changed]
    figure = Figure((7.5, 0.24 * len(steps) + 0.9), layout="constrained")
    for axes, label, sizes in zip(
        figure.subplots(1, 2, sharey=True),
        ("two-qubit gates", "two-qubit depth"),
        ([step.two_qubit_gates for step in steps], [step.two_qubit_depth for step in steps]),
        strict=True,
    ):
        axes.bar_label(axes.barh(range(len(steps)), sizes), padding=2, size=8)
        axes.set(xlabel=label, xmargin=0.12, ylim=(len(steps) - 0.4, -0.6))
        axes.set_yticks(range(len(steps)), [step.name for step in steps], parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
