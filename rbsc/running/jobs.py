"""Sharing a budget of shots among inputs, circuits and calibration, and cutting it into jobs."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rbsc.errors import RbscError

# Rows × shots that IBM's service takes in one job.
MAX_EXECUTIONS = 10_000_000


class Limits(NamedTuple):
    """What one job may hold."""

    rows: int = 10_000
    shots: int = MAX_EXECUTIONS
    executions: int = MAX_EXECUTIONS
    # A real device drifts, so its jobs carry the calibration inputs that are to correct them.
    carries_probes: bool = False
    # Twirling rounds each row's shots up to a multiple of this.
    shot_step: int = 1


class Job(NamedTuple):
    """One circuit on some rows. Calibration inputs are the rows after those of the batch.

    The job holds `copies` of each row from `start` to `stop`, and then the rows in `probes`.
    """

    number: int
    circuit: int
    start: int
    stop: int
    shots: int
    copies: int = 1
    probes: tuple[int, ...] = ()

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * self.copies + len(self.probes)

    @property
    def executions(self) -> int:
        return self.rows * self.shots


class Budget(NamedTuple):
    """Rows of the batch and of calibration, and the shots that each takes on each circuit."""

    circuits: int
    rows: int
    shots: int
    probes: int = 0
    probe_shots: int = 0

    @property
    def executions(self) -> int:
        return self.circuits * (self.rows * self.shots + self.probes * self.probe_shots)

    def jobs(self, limits: Limits) -> list[Job]:
        if self.probes and limits.carries_probes:
            return self._jobs_with_probes(limits)
        found: list[Job] = []
        spans = (0, self.rows, self.shots), (self.rows, self.rows + self.probes, self.probe_shots)
        for first, last, shots in spans:
            repeats = math.ceil(shots / min(limits.shots, limits.executions))
            for repeat in range(repeats):
                share = (shots + repeat) // repeats
                step = min(limits.rows, limits.executions // share)
                for start in range(first, last, step):
                    for circuit in range(self.circuits):
                        found.append(
                            Job(len(found), circuit, start, min(start + step, last), share)
                        )
        return found

    def _jobs_with_probes(self, limits: Limits) -> list[Job]:
        """All rows of a job take the same shots, so an input that is due more is repeated."""
        shots = self._shots_of_a_copy(limits)
        copies = max(1, self.shots // shots)
        inputs = self.rows * copies
        probes = max(1, self.executions // self.circuits // shots - inputs)
        capacity = min(limits.rows, limits.executions // shots)
        room = max(1, capacity * inputs // (inputs + probes))
        found: list[Job] = []
        placed = 0
        for first, last in _even_spans(copies, room):
            share = last - first
            for start, stop in _even_spans(self.rows, room // share):
                # The calibration inputs take turns, and keep pace with the rows placed so far.
                before, placed = placed, placed + (stop - start) * share
                turns = range(probes * before // inputs, probes * placed // inputs)
                carried = tuple(self.rows + turn % self.probes for turn in turns)
                for circuit in range(self.circuits):
                    found.append(Job(len(found), circuit, start, stop, shots, share, carried))
        return found

    def _shots_of_a_copy(self, limits: Limits) -> int:
        """Few enough for every calibration input to be run, and for a full job to hold four."""
        total, step = self.executions // self.circuits, limits.shot_step
        for_probes = limits.executions * self.probes * self.probe_shots // total
        most = max(1, min(self.shots, self.probe_shots, limits.shots, for_probes // 4) // step)
        # Of the larger candidates, take the one that divides the budget best.
        candidates = step * np.arange(most, most // 2, -1)
        remainders = self.rows * (self.shots % candidates) + total % candidates
        return int(candidates[remainders.argmin()])


def _even_spans(count: int, longest: int) -> list[tuple[int, int]]:
    spans = math.ceil(count / longest)
    return list(pairwise(count * span // spans for span in range(spans + 1)))


def calibration_share(rows: int) -> float:
    """One calibration serves a whole batch, so a larger batch pays less for it."""
    return min(0.25, 0.3 / math.sqrt(max(rows, 1)))


def share_out(shots: int, rows: int, circuits: int, calibrates: bool) -> Budget:
    """Never more than `shots` for each row, calibration included."""
    if shots < circuits:
        raise RbscError(f"this readout takes {circuits} circuits, so at least as many shots")
    each = shots // circuits
    spared = math.ceil(each * calibration_share(rows))
    probes = min(32, 8 + rows)
    # A handful of shots would calibrate in more error than they take out.
    if not calibrates or spared * rows < 10 * probes or spared == each:
        return Budget(circuits, rows, each)
    return Budget(circuits, rows, each - spared, probes, spared * rows // probes)
