"""The events of a readout of parities."""

import numpy as np
from scipy.sparse import csr_array

from rbsc.ir.paulis import Parities
from rbsc.ir.program import Program
from rbsc.readout.events import ANY, Events, Tally, passes
from rbsc.readout.outcomes import Outcomes


class ParityEvents(Events):
    """An event is that an odd number of the bits that its pattern marks with 1 are 1."""

    def __init__(self, program: Program, readout: Parities) -> None:
        super().__init__(program)
        marked = [[qubit in product for qubit in program.measured] for product in readout.factors]
        self.patterns = np.where(marked, 1, ANY)

    def tally(
        self, outcomes: Outcomes, postselect: bool = True, flips: np.ndarray | None = None
    ) -> Tally:
        checks, marked = self.checks if postselect else [], (self.patterns == 1).T
        sums = np.zeros((outcomes.rows, len(self.patterns) + 1))
        for row, bits, count in outcomes.unpacked(self.bits, len(self.patterns)):
            passed = passes(bits, checks)
            odd = (bits @ marked.astype(float) % 2) * passed[:, None]
            adder = csr_array((count, (row, np.arange(len(row)))), shape=(outcomes.rows, len(row)))
            sums += adder @ np.column_stack([odd, passed])
        odd, kept = sums[:, :-1], sums[:, -1]
        if flips is not None:
            # Misreading a bit shrinks the mean of the sign, unless post-selection catches it.
            contrast = np.where(marked, self._contrasts(flips, bool(checks))[:, None], 1).prod(0)
            odd = kept[:, None] / 2 + (odd - kept[:, None] / 2) / contrast
        return Tally(odd, kept, kept, np.bincount(outcomes.row, outcomes.times, outcomes.rows))

    def _contrasts(self, flips: np.ndarray, postselects: bool) -> np.ndarray:
        is_exposed = np.isin(np.arange(self.bits), self.unguarded) | (not postselects)
        return np.where(is_exposed, 1 - 2 * flips, 1)


def events_of(program: Program) -> Events:
    readout = program.readout
    return ParityEvents(program, readout) if isinstance(readout, Parities) else Events(program)
