"""A program as the papers draw it: a wire for each qubit, and a vertical line for each RBS."""

from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rbsc.errors import RbscError
from rbsc.ir.ops import cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.schedule import Clock
from rbsc.limits import MAX_DRAWN_GATES, check_limit
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.textbook import as_gates

_MARKERS = {"●": "o", "◆": "D", "⊗": "X", "×": "x", "■": "s", "⊕": "P"}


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
        lines.append(
            f"{qubit:>{margin}} {fill}{body}{fill}{' read' * (qubit in program.readout.qubits)}"
        )
    return "\n".join(line.rstrip() for line in lines)


def circuit(program: Program) -> Figure:
    """The circuit as a figure. Gates are coloured by the input that their angle comes from.

    A loader whose shape is left to the compiler is drawn semi-diagonal.

    Args:
        program: From `parse` or a `Builder`, or a stage of a compiled program.

    Raises:
        RbscError: `program` is something else, or has too many gates to draw.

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
