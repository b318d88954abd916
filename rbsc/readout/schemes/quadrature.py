"""Signs from interference with the empty state, which takes no further qubit."""

from dataclasses import replace
from typing import Self

from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Probabilities
from rbsc.readout.channels import Channels, mean_signs
from rbsc.readout.events import Tally
from rbsc.readout.schemes.base import NoiseResponse, Scheme, check_reads_a_vector, opening_load
from rbsc.synthesis.editing import Editor


class Quadrature(Scheme):
    """Half of the state stays empty. The mean of X on each qubit is then its amplitude."""

    name = "quadrature"
    # Nothing is post-selected, so every shot is kept, errors and all.
    noise = NoiseResponse(kept=0, gain=0.6, scatter=0.2)

    def fitted(self, program: Program, has_spare_qubit: bool) -> Self:
        check_reads_a_vector(program, self.name)
        return self

    def circuits(self, program: Program) -> tuple[Program, ...]:
        editor, (register,) = Editor(program), program.readout.registers
        load = replace(opening_load(program, editor), vacuum=True)
        editor.notes.append("signs come from measuring X beside the empty state; no post-selection")
        turned = editor.finish([load, *program.ops[1:], *(Gate("h", (q,)) for q in register)])
        return (replace(turned, readout=Probabilities((register,)), expects=()),)

    def channels(self, tally: Tally) -> Channels:
        return Channels(mean_signs(tally))
