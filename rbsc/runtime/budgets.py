"""Budgets of shots: sharing one out, and cutting it into jobs.

Part of a budget goes to the training circuits of regression-based mitigation: random data,
unrelated to the user's, that runs through the user's own weights.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.ir.inputs import Input
from rbsc.ir.ops import Encode, Load
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation
from rbsc.limits import MAX_JOBS, check_limit
from rbsc.runtime.jobs import Job, Limits
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Arrays, Batch

# Training takes the share _SHARE_SCALE / √rows of the shots, and at most _LARGEST_SHARE.
_SHARE_SCALE, _LARGEST_SHARE = 0.3, 0.25
# Training inputs: enough to fit a line and see the scatter around it, and one more a row.
_FEWEST_TRAINING, _MOST_TRAINING = 8, 32
# With fewer shots for each of them, regression would add more error than it takes out.
_FEWEST_TRAINING_SHOTS = 10
# A full job on a real device holds at least this many, so that each job meets its own drift.
_TRAINING_PER_JOB = 4

# Enough to find inputs with large values, and few enough to execute in no time.
_CANDIDATES_EACH = 8
# A product of several Paulis is rarely large, and small values leave its gain uncertain. So where
# executing is quick, there are this many times more candidates.
_MORE_FOR_PRODUCTS, _QUICK_QUBITS = 16, 8
# More values are about as large for one input as for another.
_MOST_VALUES_TO_CHOOSE_BY = 2**16
# As much as a value of 0.3 tells, so that no input is spent on values that are always small.
_KNOWN_BEFORE = 0.1


class Budget(NamedTuple):
    """Rows of the batch and of training, and the shots that each takes on each circuit."""

    circuits: int
    rows: int
    shots: int
    training: int = 0
    training_shots: int = 0
    permutations: range = range(0)  # their numbers

    @property
    def executions(self) -> int:
        return self.circuits * (self.rows * self.shots + self.training * self.training_shots)

    def jobs(self, limits: Limits) -> list[Job]:
        fewest = self.executions // limits.executions, self.circuits * self.rows // limits.rows
        check_limit("jobs for this many inputs and shots", max(fewest), MAX_JOBS)
        if self.training and limits.carries_training:
            return self._jobs_with_training(limits)
        copies = max(1, min(len(self.permutations), limits.permutations))
        permutations = len(self.permutations)
        found: list[Job] = []
        own = 0, self.rows, self.shots, min(copies, limits.rows), permutations
        for first, last, shots, copies, turns in (
            own,
            (self.rows, self.rows + self.training, self.training_shots, 1, 1),
        ):
            most = min(limits.shots * copies, limits.executions)
            repeats = math.ceil(max(shots / most, turns / copies)) if shots else 0
            for repeat in range(repeats):
                share = max(1, (shots + repeat) // repeats // copies)
                step = max(1, min(limits.rows, limits.executions // share) // copies)
                for start in range(first, last, step):
                    stop = min(start + step, last)
                    # Each training input has one permutation.
                    span = (start, stop) if first else (repeat * copies, (repeat + 1) * copies)
                    for circuit in range(self.circuits):
                        job = Job(len(found), circuit, start, stop, share, copies)
                        found.append(job._replace(permutations=self._permutations(*span)))
        return found

    def _permutations(self, first: int, last: int) -> tuple[int, ...]:
        turns = range(first, last) if self.permutations else ()
        return tuple(self.permutations[turn % len(self.permutations)] for turn in turns)

    def _jobs_with_training(self, limits: Limits) -> list[Job]:
        """All rows of a job take the same shots, so an input that needs more has several rows."""
        shots = self._shots_of_a_copy(limits)
        copies = max(1, self.shots // shots)
        inputs = self.rows * copies
        training = max(1, self.executions // self.circuits // shots - inputs)
        capacity = min(limits.rows, limits.executions // shots)
        room = max(1, capacity * inputs // (inputs + training))
        found: list[Job] = []
        placed = 0
        for first, last in _even_spans(copies, room):
            share = last - first
            for start, stop in _even_spans(self.rows, room // share):
                # The training inputs take turns, and keep pace with the rows placed so far.
                before, placed = placed, placed + (stop - start) * share
                turns = range(training * before // inputs, training * placed // inputs)
                carried = tuple(self.rows + turn % self.training for turn in turns)
                for circuit in range(self.circuits):
                    job = Job(len(found), circuit, start, stop, shots, share, carried)
                    found.append(job._replace(permutations=self._permutations(first, last)))
        return found

    def _shots_of_a_copy(self, limits: Limits) -> int:
        """The shots of each row: few enough that all training runs, and a full job holds some."""
        total, step = self.executions // self.circuits, limits.shot_step
        for_training = (
            limits.executions * self.training * self.training_shots // total // _TRAINING_PER_JOB
        )
        for_permutations = self.shots // max(len(self.permutations), 1)
        most = max(
            1, min(for_permutations, self.training_shots, limits.shots, for_training) // step
        )
        # Of the larger candidates, take the one that divides the budget best.
        candidates = step * np.arange(most, most // 2, -1)
        remainders = self.rows * (self.shots % candidates) + total % candidates
        return int(candidates[remainders.argmin()])


def _even_spans(count: int, longest: int) -> list[tuple[int, int]]:
    spans = math.ceil(count / longest)
    return list(pairwise(count * span // spans for span in range(spans + 1)))


def training_share(rows: int) -> float:
    """One regression serves a whole batch, so a larger batch pays less for it."""
    return min(_LARGEST_SHARE, _SHARE_SCALE / math.sqrt(max(rows, 1)))


def training_overhead(rows: int) -> float:
    """On the variance. Training takes its share of the shots, and adds as much error again."""
    return (1 - training_share(rows)) ** -2


def share_out(shots: int, rows: int, circuits: int, trains: bool) -> Budget:
    """Never more than `shots` for each row, training included."""
    if shots < circuits:
        raise RbscError(f"this readout takes {circuits} circuits, so at least as many shots")
    each = shots // circuits
    spared = math.ceil(each * training_share(rows))
    training = min(_MOST_TRAINING, _FEWEST_TRAINING + rows)
    if not trains or spared * rows < _FEWEST_TRAINING_SHOTS * training or spared == each:
        return Budget(circuits, rows, each)
    return Budget(circuits, rows, each - spared, training, spared * rows // training)


def can_train(program: Program, corrections: frozenset[str]) -> bool:
    """Whether regression is wanted, and the program has inputs to vary for it."""
    return "regression" in corrections and bool(inputs_to_vary(program))


def inputs_to_vary(program: Program) -> dict[str, Input]:
    """The data, or else the weights. With neither, training would rerun the user's input."""
    varied = {name: need for name, need in program.inputs.items() if math.prod(need.shape) > 1}
    data = {name: need for name, need in varied.items() if need.kind == "direction"}
    data |= {
        op.name: varied[op.name]
        for op in program.ops
        if isinstance(op, Encode | Load) and op.name in varied
    }
    if data:
        return data
    angles = [need for need in program.inputs.values() if need.kind in ("angles", "indexed")]
    return dict(program.inputs) if varied or angles else {}


def training_inputs(executable: Executable, batch: Batch, count: int, seed: int) -> Arrays:
    """Of some random candidates, those with the largest values: they show a gain most clearly."""
    if not count:
        return {}
    program = executable.program
    random, values = np.random.default_rng(seed), math.prod(program.readout.shape)
    candidates = count * (_CANDIDATES_EACH if values <= _MOST_VALUES_TO_CHOOSE_BY else 1)
    if isinstance(program.readout, Expectation) and len(program.active) <= _QUICK_QUBITS:
        candidates *= _MORE_FOR_PRODUCTS
    varied = valid_inputs(program, candidates, random, inputs_to_vary(program))
    samples = [batch.rows(row, row + 1) for row in random.integers(batch.size, size=candidates)]
    borrowed = {
        name: array if len(array) == 1 else np.concatenate([sample[name] for sample in samples])
        for name, array in batch.arrays.items()
        if name not in varied
    }
    inputs = borrowed | varied
    squares = executable.scheme.by_circuit(
        program, execute(program, inputs).reshape(candidates, -1) ** 2
    )
    # Half stay as they come, so that small values are calibrated too.
    chosen = _most_telling(squares, count, count // 2 if values == 1 else 0)
    return {name: array if len(array) == 1 else array[chosen] for name, array in inputs.items()}


def _most_telling(squares: np.ndarray, count: int, plain: int) -> list[int]:
    """The first `plain` rows, then those that most narrow the uncertainty of the gains.

    Each column is for a circuit, which has a gain of its own. What is known of a gain grows with
    the squares of the values that show it, so no circuit is left with only small ones.
    """
    chosen = list(range(plain))
    while len(chosen) < count:
        known = _KNOWN_BEFORE + squares[chosen].sum(axis=0)
        worth = np.log1p(squares / known).sum(axis=1).round(12)
        worth[chosen] = -1
        chosen.append(int(worth.argmax()))
    return chosen
