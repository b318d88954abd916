"""Laying a budget out in jobs, within a backend's limits."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rbsc.limits import MAX_JOBS, check_limit
from rbsc.mitigation.permutation_twirling import SERIES
from rbsc.runtime.billing import Prices, Usage
from rbsc.runtime.budgets import Budget
from rbsc.runtime.jobs import Job, Limits

# A full job on a real device holds at least this many, so that each job meets its own drift.
_TRAINING_PER_JOB = 4
# A packed job has room for this many sets of angles, so that its last, unfilled one costs little.
_FEWEST_SETS = 16
# To save rows, this share of a budget may go unused, and this share of an input's go to training.
_MOST_LEFT_OVER, _MOST_MOVED = 0.02, 0.1
# Beyond this many jobs, a bill is scaled up from that of fewer inputs.
_MOST_JOBS_LISTED = 10_000
# The permutations that a job's rows take in turn, if they need no rows of their own.
_TURNS = 16


def jobs_of(budget: Budget, limits: Limits) -> list[Job]:
    """As many circuits as may share a job do so."""
    check_limit("jobs for this many inputs and shots", _fewest_jobs(budget, limits), MAX_JOBS)
    groups = _even_spans(budget.circuits, min(limits.circuits, limits.rows, limits.executions))
    together = max(last - first for first, last in groups)
    own = limits._replace(rows=limits.rows // together, executions=limits.executions // together)
    lay_out = _with_training if budget.training and limits.carries_training else _apart
    jobs = (
        job._replace(circuit=a, circuits=b - a) for job in lay_out(budget, own) for a, b in groups
    )
    return [job._replace(number=number) for number, job in enumerate(jobs)]


def twirled_row_by_row(jobs: list[Job], first: int) -> list[Job]:
    """For a batch that repeats its inputs. Its rows are billed anyway, so twirling is free."""
    turns = (first + job.number * _TURNS % (SERIES // 2) + np.arange(_TURNS) for job in jobs)
    return [
        job._replace(permutations=tuple(own.tolist())) for job, own in zip(jobs, turns, strict=True)
    ]


def usage_of(budget: Budget, limits: Limits, prices: Prices) -> Usage:
    times = max(1, min(budget.rows, _fewest_jobs(budget, limits) // _MOST_JOBS_LISTED))
    rows, training_shots = (-(-each // times) for each in (budget.rows, budget.training_shots))
    part = prices.usage(jobs_of(budget._replace(rows=rows, training_shots=training_shots), limits))
    return Usage(part.jobs * times, part.sets * times, part.shots * times, part.seconds * times)


def _fewest_jobs(budget: Budget, limits: Limits) -> int:
    by_rows = budget.circuits * budget.rows // limits.rows
    return max(budget.executions // limits.executions, by_rows) // budget.copies


def _apart(budget: Budget, limits: Limits) -> Iterator[Job]:
    """The batch, and then any training inputs in jobs of their own."""
    rows, copies = budget.rows, budget.copies
    # Each copy has a permutation of its own. Any more than that take more rows.
    turns = len(budget.permutations) * (len(budget.permutations) > copies)
    repeats = max(budget.spread, min(turns, copies * min(limits.permutations, limits.rows)))
    passes = _passes(range(rows), budget.shots, repeats, copies, limits, turns / repeats)
    for number, job in passes:
        each = max(repeats, copies)
        yield job._replace(permutations=_permutations(budget, number * each, (number + 1) * each))
    training = range(rows, rows + budget.training)
    for _, job in _passes(training, copies * budget.training_shots, copies, copies, limits):
        yield job._replace(
            permutations=_permutations(budget, job.start * copies, job.stop * copies)
        )


def _passes(
    inputs: range, samples: int, repeats: int, copies: int, limits: Limits, least: float = 0
) -> Iterator[tuple[int, Job]]:
    """Go through the inputs until each has its samples. Each job comes with its pass's number."""
    # So many inputs fill whole sets of angles.
    group = copies // math.gcd(copies, repeats)
    most = min(limits.shots * repeats, max(limits.executions * copies // group, repeats))
    passes = math.ceil(max(samples / most, least))
    for number in range(passes):
        own = (samples + number) // passes
        # The few samples that copies draw beyond the budget are free.
        shots = max(1, own // repeats if copies == 1 else math.ceil(own / repeats))
        sets = min(limits.rows, limits.executions // shots)
        step = group * max(1, sets * copies // repeats // group)
        for start in inputs[::step]:
            yield number, Job(0, 0, start, min(start + step, inputs.stop), shots, repeats)


def _with_training(budget: Budget, limits: Limits) -> Iterator[Job]:
    """All rows of a job take the same shots, so an input that needs more has several rows."""
    shots, copies = _shots_of_a_row(budget, limits), budget.copies
    repeats = max(1, budget.shots // shots)
    own = budget.rows * repeats
    training = max(1, (budget.executions // budget.circuits // shots - own) // copies)
    capacity = (min(limits.rows, limits.executions // shots) - (copies > 1)) * copies
    room = max(1, capacity * own // (own + training * copies))
    placed = 0
    for first, last in _even_spans(repeats, room):
        # Copies keep their permutations, so that their weights stay the same.
        span = (first, last) if copies == 1 else (0, len(budget.permutations))
        for start, stop in _even_spans(budget.rows, room // (last - first)):
            # The training inputs take turns, and keep pace with the rows placed so far.
            before, placed = placed, placed + (stop - start) * (last - first)
            turns = np.arange(training * before // own, training * placed // own).repeat(copies)
            carried = tuple((budget.rows + turns % budget.training).tolist())
            job = Job(0, 0, start, stop, shots, last - first, carried)
            yield job._replace(permutations=_permutations(budget, *span))


def _shots_of_a_row(budget: Budget, limits: Limits) -> int:
    """Few enough that all training runs, and that a full job holds some."""
    total, step, copies = budget.executions // budget.circuits, limits.shot_step, budget.copies
    of_training = copies * budget.training * budget.training_shots
    for_training = limits.executions * of_training // total // _TRAINING_PER_JOB
    turns = len(budget.permutations) if len(budget.permutations) > copies else budget.spread
    for_sets = limits.executions // (1 if copies == 1 else _FEWEST_SETS)
    bounds = budget.shots // turns, budget.training_shots, limits.shots, for_training, for_sets
    most = max(1, min(bounds) // step)
    # Of the larger candidates, take the one that loses least to remainders and to rows.
    candidates = step * np.arange(most, most // 2, -1)
    moved, unused = budget.shots % candidates, total % candidates
    remainders = (budget.rows * moved + unused) / total
    losses = remainders + budget.set_share * (total // candidates) / copies
    is_unfaithful = (unused > _MOST_LEFT_OVER * total) | (moved > _MOST_MOVED * budget.shots)
    return int(candidates[np.lexsort([losses, remainders > _MOST_LEFT_OVER, is_unfaithful])[0]])


def _permutations(budget: Budget, first: int, last: int) -> tuple[int, ...]:
    turns = range(first, last) if budget.permutations else ()
    return tuple(budget.permutations[turn % len(budget.permutations)] for turn in turns)


def _even_spans(count: int, longest: int) -> list[tuple[int, int]]:
    spans = math.ceil(count / longest)
    return list(pairwise(count * span // spans for span in range(spans + 1)))
