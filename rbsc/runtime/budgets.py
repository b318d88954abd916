"""Budgets of shots: sharing one out, and cutting it into jobs.

Part of a budget goes to the training circuits of regression-based mitigation: random data,
unrelated to the user's, that runs through the user's own weights.
"""

import math
from collections.abc import Iterator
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
from rbsc.runtime.billing import Prices, Usage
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
# Sets of angles may take this share of a large bill, for the sake of varied training inputs.
_SHARE_FOR_SETS = 0.05
# Bills within this share of the least are as good. Fewer rows are then quicker to simulate.
_AS_CHEAP = 0.02
# A packed job has room for this many sets of angles, so that its last, unfilled one costs little.
_FEWEST_SETS = 16
# Beyond this many jobs, a bill is scaled up from that of fewer inputs.
_MOST_JOBS_LISTED = 10_000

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
    """Inputs of the batch and of training, and the samples that each gets on each circuit.

    An input of the batch is shared among `spread` of the `copies`. One of training runs on every
    copy, and gets its `training_shots` on each.
    """

    circuits: int
    rows: int
    shots: int
    training: int = 0
    training_shots: int = 0
    permutations: range = range(0)  # their numbers
    copies: int = 1
    spread: int = 1
    set_share: float = 0.0  # of the bill, for one more set of angles on each circuit

    @property
    def executions(self) -> int:
        of_training = self.copies * self.training * self.training_shots
        return self.circuits * (self.rows * self.shots + of_training)

    @property
    def overhead(self) -> float:
        """On the variance. Training takes its share of the samples, and its fit adds an error."""
        if not self.training:
            return 1.0
        samples = self.executions / self.circuits / self.rows
        fitted = self.training * self.training_shots * self.spread
        return samples / self.shots + samples * _SHARE_SCALE**2 / fitted

    def usage(self, limits: Limits, prices: Prices) -> Usage:
        times = max(1, min(self.rows, self._fewest_jobs(limits) // _MOST_JOBS_LISTED))
        part = self._replace(
            rows=-(-self.rows // times), training_shots=self.training_shots // times
        )
        jobs, sets, shots, seconds = prices.usage(
            (part if part.training_shots else part._replace(training=0)).jobs(limits)
        )
        return Usage(jobs * times, sets * times, shots * times, seconds * times)

    def _fewest_jobs(self, limits: Limits) -> int:
        by_rows = self.circuits * self.rows // limits.rows
        return max(self.executions // limits.executions, by_rows) // self.copies

    def jobs(self, limits: Limits) -> list[Job]:
        check_limit("jobs for this many inputs and shots", self._fewest_jobs(limits), MAX_JOBS)
        groups = _even_spans(self.circuits, min(limits.circuits, limits.rows, limits.executions))
        together = max(last - first for first, last in groups)
        own = limits._replace(
            rows=limits.rows // together, executions=limits.executions // together
        )
        found = (
            self._with_training(own) if self.training and own.carries_training else self._apart(own)
        )
        jobs = (job._replace(circuit=a, circuits=b - a) for job in found for a, b in groups)
        return [job._replace(number=number) for number, job in enumerate(jobs)]

    def _apart(self, limits: Limits) -> Iterator[Job]:
        """The batch, and then any training inputs in jobs of their own."""
        copies, permutations = self.copies, len(self.permutations)
        repeats, turns = self.spread, permutations * (permutations > copies)
        repeats = max(repeats, min(turns, copies * min(limits.permutations, limits.rows)))
        for first, last, shots, repeats, turns in (  # noqa: B020
            (0, self.rows, self.shots, repeats, turns),
            (self.rows, self.rows + self.training, self.training_shots * copies, copies, 1),
        ):
            # So many inputs fill whole sets of angles.
            fewest = copies // math.gcd(copies, repeats)
            most = min(limits.shots * repeats, max(limits.executions * copies // fewest, repeats))
            passes = math.ceil(max(shots / most, turns / repeats)) if shots else 0
            for number in range(passes):
                # The samples that a copy draws beyond the budget are free.
                share = max(
                    1, ((shots + number) // passes + (copies > 1) * (repeats - 1)) // repeats
                )
                sets = min(limits.rows, limits.executions // share)
                step = fewest * max(1, sets * copies // repeats // fewest)
                for start in range(first, last, step):
                    stop, each = min(start + step, last), max(repeats, copies)
                    # A training input has one permutation on each copy.
                    span = (
                        (start * each, stop * each)
                        if first
                        else (number * each, (number + 1) * each)
                    )
                    yield Job(0, 0, start, stop, share, repeats, (), self._permutations(*span))

    def _permutations(self, first: int, last: int) -> tuple[int, ...]:
        turns = range(first, last) if self.permutations else ()
        return tuple(self.permutations[turn % len(self.permutations)] for turn in turns)

    def _with_training(self, limits: Limits) -> Iterator[Job]:
        """All rows of a job take the same shots, so an input that needs more has several rows."""
        shots, copies = self._shots_of_a_row(limits), self.copies
        repeats = max(1, self.shots // shots)
        inputs = self.rows * repeats
        training = max(1, (self.executions // self.circuits // shots - inputs) // copies)
        capacity = (min(limits.rows, limits.executions // shots) - (copies > 1)) * copies
        room = max(1, capacity * inputs // (inputs + training * copies))
        placed = 0
        for first, last in _even_spans(repeats, room):
            # Copies keep their permutations, so that their weights stay the same.
            span = (first, last) if copies == 1 else (0, len(self.permutations))
            for start, stop in _even_spans(self.rows, room // (last - first)):
                # The training inputs take turns, and keep pace with the rows placed so far.
                before, placed = placed, placed + (stop - start) * (last - first)
                turns = range(training * before // inputs, training * placed // inputs)
                carried = tuple(self.rows + n % self.training for n in turns for _ in range(copies))
                yield Job(
                    0, 0, start, stop, shots, last - first, carried, self._permutations(*span)
                )

    def _shots_of_a_row(self, limits: Limits) -> int:
        """Few enough that all training runs, and that a full job holds some."""
        total, step, copies = self.executions // self.circuits, limits.shot_step, self.copies
        of_training = copies * self.training * self.training_shots
        for_training = limits.executions * of_training // total // _TRAINING_PER_JOB
        turns = len(self.permutations) if len(self.permutations) > copies else self.spread
        for_sets = limits.executions // (1 if copies == 1 else _FEWEST_SETS)
        bounds = self.shots // turns, self.training_shots, limits.shots, for_training, for_sets
        most = max(1, min(bounds) // step)
        # Of the larger candidates, take the one that loses least to remainders and to rows.
        candidates = step * np.arange(most, most // 2, -1)
        remainders = self.rows * (self.shots % candidates) + total % candidates
        losses = remainders / total + self.set_share * (total // candidates) / copies
        return int(candidates[losses.argmin()])


def _even_spans(count: int, longest: int) -> list[tuple[int, int]]:
    spans = math.ceil(count / longest)
    return list(pairwise(count * span // spans for span in range(spans + 1)))


def training_share(rows: int) -> float:
    """One regression serves a whole batch, so a larger batch pays less for it."""
    return min(_LARGEST_SHARE, _SHARE_SCALE / math.sqrt(max(rows, 1)))


def share_out(
    shots: int, rows: int, circuits: int, trains: bool, prices: Prices, permutations: int = 0
) -> Budget:
    """`shots` for each input, training included, in no more rows than pay for themselves."""
    if shots < circuits:
        raise RbscError(f"this readout takes {circuits} circuits, so at least as many shots")
    each, copies = shots // circuits, prices.copies
    spared = math.ceil(each * training_share(rows))
    training = min(_MOST_TRAINING, _FEWEST_TRAINING + rows // copies)
    set_share = prices.of(0, circuits, 0) / (prices.of(1, 0, shots * rows / copies) or 1)
    # On a device, every row is as short as one of training. Short rows are many, and are billed.
    repeats = max(permutations, min(copies, 2), _paying_sets(set_share) * copies // max(rows, 1), 1)
    needed = -(-each // max(spared * rows // training, 1))
    if copies > 1 or needed >= 2 * repeats:
        wanted = copies * max(each // repeats, _FEWEST_TRAINING_SHOTS if copies > 1 else 1)
        training = max(_FEWEST_TRAINING, min(training, spared * rows // wanted))
        spared = max(spared, min(-(-training * wanted // max(rows, 1)), int(each * _LARGEST_SHARE)))
    training_shots = spared * rows // (training * copies)
    # An input is on two copies at least, so that it survives the death of one.
    if not trains or training_shots < _FEWEST_TRAINING_SHOTS or spared == each:
        spread = _cheapest_spread(each, rows, prices, least=max(permutations, 2))
        return Budget(circuits, rows, each, copies=copies, spread=spread)
    spread = min(copies, each - spared, max(2, permutations, (each - spared) // training_shots))
    of_training = training, training_shots
    return Budget(circuits, rows, each - spared, *of_training, range(0), copies, spread, set_share)


def _paying_sets(set_share: float) -> int:
    """So many that their share of the bill equals that of the fewest sets of training."""
    in_sets = 1 / max(set_share, 1e-9)
    return int(max(math.sqrt(_FEWEST_TRAINING * in_sets), _SHARE_FOR_SETS * in_sets))


def _cheapest_spread(shots: int, rows: int, prices: Prices, least: int) -> int:
    """Over how many copies to share an input, so that few are left idle and few rows are billed."""
    spreads = range(min(least, prices.copies, shots), min(prices.copies, shots) + 1)
    sets = [-(-rows * spread // prices.copies) for spread in spreads]
    bills = [prices.of(0, n, n * -(-shots // each)) for n, each in zip(sets, spreads, strict=True)]
    return next(
        s for s, bill in zip(spreads, bills, strict=True) if bill <= (1 + _AS_CHEAP) * min(bills)
    )


def copies_to_calibrate(shots: int, rows: int, circuits: int) -> int:
    """The most for which a budget has training shots enough."""
    spared = int(shots // circuits * _LARGEST_SHARE)
    return spared * rows // (_FEWEST_TRAINING * _FEWEST_TRAINING_SHOTS)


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
