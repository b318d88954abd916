"""Pictures of a program and of its compilation.

A program is drawn as in the papers: a wire for each qubit, and a vertical line for each RBS.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from sklearn.manifold import smacof

from rbsc.api.compiled import Compiled
from rbsc.devices.circuits import uses
from rbsc.devices.maps import grid_of
from rbsc.errors import RbscError
from rbsc.ir.ops import cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.schedule import Clock
from rbsc.limits import MAX_DRAWN_GATES, check_limit, index_among
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.textbook import as_gates

_MARKERS = {"●": "o", "◆": "D", "⊗": "X", "×": "x", "■": "s", "⊕": "P"}
_FILLS = colormaps["Set3"]


class Mark(NamedTuple):
    column: int
    rows: tuple[int, ...]
    symbols: tuple[str, ...]
    origin: str  # the inputs that its angle comes from


def _marks(program: Program) -> list[Mark]:
    """Each gate in the first column where nothing else stands between its ends."""
    if not isinstance(program, Program):
        raise RbscError(f"a circuit is drawn from a Program, not from a {type(program).__name__}")
    check_limit("gates to draw", sum(map(cost_in_gates, program.ops)), MAX_DRAWN_GATES)
    editor, row = Editor(program), {qubit: number for number, qubit in enumerate(program.active)}
    marks, clock = [], Clock()
    filled: set[tuple[int, int]] = set()
    for op in program.ops:
        for gate in as_gates(op, editor):
            rows = tuple(row[qubit] for qubit in gate.qubits)
            span = range(min(rows), max(rows) + 1)
            column = round(clock.add(rows, 1)) - 1
            while any((column, between) in filled for between in span):
                column = round(clock.add(rows, 1)) - 1
            filled.update((column, between) for between in span)
            symbols = tuple(gate.kind.symbols.split() or [gate.name.upper()] * len(rows))
            origins = dict.fromkeys(editor.origin(name) for name, _ in gate.needs())
            marks.append(Mark(column, rows, symbols, " + ".join(filter(None, origins))))
    return marks


def circuit_text(program: Program) -> str:
    """The circuit as text, with a line for each qubit.

    A loader whose shape is left to the compiler is drawn semi-diagonal.

    Args:
        program: From `parse` or a `Builder`, or a stage of a compiled program.

    Raises:
        RbscError: `program` is something else, or has too many gates to draw.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> print(rbsc.pictures.circuit_text(program))
        0 ─X─●─ read
             │
        1 ───●─ read
    """
    marks, wires = _marks(program), program.active
    widths = [1] * (max((mark.column for mark in marks), default=0) + 1)
    cells = [["─" if line % 2 == 0 else " " for _ in widths] for line in range(2 * len(wires) - 1)]
    for column, rows, symbols, _ in marks:
        for line in range(2 * min(rows), 2 * max(rows)):
            cells[line][column] = "│" if line % 2 else "┼"
        for end, symbol in zip(rows, symbols, strict=True):
            cells[2 * end][column] = symbol
            widths[column] = max(widths[column], len(symbol))
    margin, lines = len(str(max(wires))), []
    for line, parts in enumerate(cells):
        qubit, fill = ("", " ") if line % 2 else (wires[line // 2], "─")
        body = fill.join(part.ljust(width, fill) for part, width in zip(parts, widths, strict=True))
        ending = " read" if qubit in program.readout.qubits else ""
        lines.append(f"{qubit:>{margin}} {fill}{body}{fill}{ending}")
    return "\n".join(line.rstrip() for line in lines)


def circuit(program: Program) -> Figure:
    """The circuit as a figure. Gates are coloured by the input that their angle comes from.

    The `program`, the shape of its loaders and the errors are as for `circuit_text`.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> rbsc.pictures.circuit(program).savefig("circuit.svg")
    """
    marks, wires = _marks(program), program.active
    end = max((mark.column for mark in marks), default=0) + 1
    scale = min(0.36, 24 / max(end, len(wires)))
    figure = Figure((scale * (end + 2) + 1.2, scale * len(wires) + 0.8), layout="constrained")
    axes = figure.subplots()
    origins = dict.fromkeys(mark.origin for mark in marks if mark.origin)
    colours = {origin: f"C{number}" for number, origin in enumerate(origins)}
    axes.hlines(range(len(wires)), -0.8, end, color="0.7", linewidth=0.8, zorder=0)
    for column, rows, symbols, origin in marks:
        colour = colours.get(origin, "0.25")
        axes.plot([column] * len(rows), rows, color=colour, linewidth=4 * scale)
        for row, symbol in zip(rows, symbols, strict=True):
            if symbol in _MARKERS:
                axes.plot(column, row, _MARKERS[symbol], color=colour, markersize=15 * scale)
            else:
                box = {"facecolor": "white", "edgecolor": colour, "pad": 6 * scale}
                axes.text(column, row, symbol, size=20 * scale, ha="center", va="center", bbox=box)
    read = [row for row, qubit in enumerate(wires) if qubit in program.readout.qubits]
    axes.plot([end] * len(read), read, ">", color="0.25", markersize=18 * scale)
    axes.set_yticks(range(len(wires)), map(str, wires), size=24 * scale)
    axes.set(xticks=[], ylim=(len(wires) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0)
    keys = [Line2D([], [], color=colour, marker="o") for colour in colours.values()]
    if 0 < len(keys) <= 10:
        figure.legend(keys, list(colours), loc="outside lower center", ncols=5, frameon=False)
    return figure


def placement(compiled: Compiled, circuit: int = 0) -> Figure:
    """The device's working qubits. Couplers in use are coloured by their number of gates.

    In a packed circuit, the qubits of each copy have a colour of their own.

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
    owners = [(each, n) for each in compiled._executables for n in range(len(each.circuits))]
    executable, own = owners[circuit]
    device = executable.device
    graph = Graph(device.qubits, dict.fromkeys(device.couplers, 1.0))
    grid = grid_of(device.chip)
    points = (
        np.array([grid[q] for q in graph.nodes])[:, ::-1] * [1, -1] if grid else _positions(graph)
    )
    instructions = uses(compiled.circuits[circuit])
    gates = Counter(tuple(sorted(qubits)) for _, qubits in instructions if len(qubits) == 2)
    used = {qubit for _, qubits in instructions for qubit in qubits}
    width, height = np.ptp(points, axis=0) + 2
    scale = min(0.6, 8 / width)
    inches = max(scale * width, 2) + 1.2, max(scale * height, 2) + 0.4
    figure = Figure(inches, layout="constrained")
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
        ticks = MaxNLocator(5, integer=True)
        figure.colorbar(lines, label="two-qubit gates", shrink=0.7, ticks=ticks)
    edges = ["0.1" if qubit in used else "0.8" for qubit in graph.nodes]
    copies = enumerate(executable.packed)
    fills = {q: _FILLS(n % _FILLS.N) for n, c in copies for q in c.compiled[own].program.active}
    colours = [fills.get(qubit, "white") for qubit in graph.nodes]
    axes.scatter(
        points[:, 0], points[:, 1], s=(32 * scale) ** 2, color=colours, edgecolor=edges, zorder=2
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

    `compiled`, `circuit` and the errors are as for `placement`.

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
