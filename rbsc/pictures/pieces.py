"""The picture of a cut program."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbsc.api.compiled import Compiled
from rbsc.api.cut import CutProgram
from rbsc.errors import RbscError
from rbsc.hybrid.cutting.rounds import PADDING, Round

# A larger matrix is drawn with several entries to a cell.
_MOST_CELLS, _PANELS_ACROSS = 1024, 4
_COLOURS = colormaps["tab20"]


def cuts(compiled: Compiled) -> Figure:
    """Each round of a cut program as a matrix, in which each piece has a colour.

    A column is an amplitude that the round loads, and a row one that it measures. Pieces that
    share a row are added.

    Args:
        compiled: A program that `max_qubits` has cut.

    Raises:
        RbscError: `compiled` is something else.

    Example:
        >>> program = rbsc.Builder(4).load("x", "0:4").butterfly("w", "0:4").read_amplitudes("0:4")
        >>> rbsc.pictures.cuts(rbsc.compile(program, "lima", max_qubits=3)).savefig("cuts.svg")
    """
    if not isinstance(compiled, CutProgram):
        raise RbscError("this picture takes a compiled program that max_qubits has cut")
    report, rounds = compiled.report(), compiled._built.cut.rounds
    across, down = min(len(rounds), _PANELS_ACROSS), math.ceil(len(rounds) / _PANELS_ACROSS)
    figure = Figure((max(3.2 * across, 5), 3.2 * down + 0.4), layout="constrained")
    figure.suptitle(str(report.cut))
    for number, (round, own) in enumerate(zip(rounds, report.rounds, strict=True), start=1):
        axes, (owners, rows, columns) = figure.add_subplot(down, across, number), _owners(round)
        # Neighbouring pieces get colours far apart.
        image = _COLOURS(7 * owners % _COLOURS.N)
        image[owners < 0] = 1
        extent = -0.5, columns - 0.5, rows - 0.5, -0.5
        axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
        axes.set_title(f"round {number}: {own.pieces:,} × {own.qubits} qubits", size=10)
        axes.set(xlabel="loaded", ylabel="measured")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    return figure


def _owners(round: Round) -> tuple[np.ndarray, int, int]:
    """The piece in each cell, or −1; and the matrix's rows and columns."""
    rows, columns = (np.unique(own[own != PADDING]) for own in (round.targets, round.sources))
    owners = np.full([min(len(own), _MOST_CELLS) for own in (rows, columns)], -1)
    for number, sides in enumerate(zip(round.targets, round.sources, strict=True)):
        cells = (
            slots.searchsorted(own[own != PADDING]) * size // len(slots)
            for own, slots, size in zip(sides, (rows, columns), owners.shape, strict=True)
        )
        owners[np.ix_(*cells)] = number
    return owners, len(rows), len(columns)
