"""The events that a counted readout names, and how often each happened."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rbsc.executor.basis import patterns
from rbsc.ir.program import Program
from rbsc.ir.readouts import Squares
from rbsc.readout.outcomes import Outcomes

ANY = -1


class Tally(NamedTuple):
    """For each row of a batch: each event's count, the shots kept, and the shots taken."""

    counts: np.ndarray
    kept: np.ndarray
    shots: np.ndarray


class Events:
    """The readout of a compiled program, in terms of its measured bits."""

    def __init__(self, program: Program) -> None:
        readout = program.readout
        bit = {qubit: number for number, qubit in enumerate(program.measured)}
        self.bits = len(bit)
        self.shape = readout.shape
        self.checks = [([bit[q] for q in e.qubits], e.weights) for e in program.expects]
        ones = patterns(*(tuple(bit[q] for q in register) for register in readout.registers))
        # One row for each event: the value that it needs of each bit.
        self.patterns = np.full((len(ones), self.bits), 0 if isinstance(readout, Squares) else ANY)
        np.put_along_axis(self.patterns, ones, 1, axis=1)
        if isinstance(readout, Squares) and readout.ancilla is not None:
            self.patterns = np.tile(self.patterns, (2, 1))
            self.patterns[len(ones) :, bit[readout.ancilla]] = 1

    def passes(self, bits: np.ndarray) -> np.ndarray:
        """Which outcomes have the weights that the program must give."""
        passed = np.ones(len(bits), bool)
        for members, weights in self.checks:
            passed &= np.isin(bits[:, members].sum(axis=1), weights)
        return passed

    def tally(self, outcomes: Outcomes) -> Tally:
        """Count the events among the shots that pass."""
        size = math.prod(self.shape)
        # An outcome matches a pattern when this linear form reaches the pattern's count of ones.
        scores = np.select([self.patterns == 1, self.patterns == 0], [1, -1]).T.astype(np.float32)
        needed = (self.patterns == 1).sum(axis=1)
        totals = np.zeros((outcomes.rows, size + 1))
        for row, bits, count in outcomes.unpacked(self.bits, size):
            passed = self.passes(bits)
            matches = np.ones((passed.sum(), size + 1))
            matches[:, :size] = bits[passed] @ scores == needed
            entries = (count[passed], (row[passed], np.arange(len(matches))))
            totals += csr_array(entries, shape=(outcomes.rows, len(matches))) @ matches
        shots = np.bincount(outcomes.row, outcomes.count, outcomes.rows)
        return Tally(totals[:, :size].reshape(outcomes.rows, *self.shape), totals[:, size], shots)
