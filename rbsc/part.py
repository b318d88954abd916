"""One circuit of a compiled program, with what it takes to bind and to read it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from rbsc.errors import RbscError
from rbsc.executor.angles import AngleTable
from rbsc.executor.derive import derive
from rbsc.executor.inputs import Arrays, Batch
from rbsc.ir.recipes import Givens
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit
from rbsc.passes.pipeline import Stage
from rbsc.readout.events import Events
from rbsc.targets.emit import parameters_of

# Numbers that binding works on at once.
_WORKING_SET = 2**22


class Part:
    """The stages that led to a circuit. The last is the circuit itself, as a program."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = tuple(stages)
        self.program = stages[-1].program

    @cached_property
    def events(self) -> Events:
        return Events(self.program)

    @cached_property
    def _parameters(self) -> tuple[dict[str, int], AngleTable]:
        names = parameters_of(self.program)
        return {name: row for row, name in enumerate(names.values())}, AngleTable(list(names))

    def angles(self, circuit: QuantumCircuit, batch: Batch) -> np.ndarray:
        """A row for each input, and a column for each of `circuit.parameters`."""
        check_limit("angles to bind", batch.size * circuit.num_parameters, MAX_ARRAY_ENTRIES)
        rows, table = self._parameters
        try:
            order = [rows[parameter.name] for parameter in circuit.parameters]
        except KeyError as name:
            raise RbscError(f"the circuit has a parameter {name} that rbsc did not make") from None
        angles = np.empty((batch.size, len(order)))
        known = self._shared(batch)
        lets = [let for let in self.program.lets if let.name not in known]
        sizes = [np.prod(let.recipe.shape) for let in lets if isinstance(let.recipe, Givens)]
        for where, inputs in batch.pieces(_WORKING_SET // int(len(rows) + sum(sizes) + 1)):
            angles[where] = table(derive(lets, inputs | known))[order].T
        return angles

    def _shared(self, batch: Batch) -> Arrays:
        """What follows from the inputs that all rows share, such as a layer's angles."""
        known = {name: array for name, array in batch.arrays.items() if len(array) == 1}
        for let in self.program.lets:
            if all(name in known for name, _ in let.recipe.needs()):
                known = derive([let], known)
        return known
