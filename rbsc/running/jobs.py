"""Sharing a budget of shots among inputs, circuits and calibration, and cutting it into jobs."""

import math
from typing import NamedTuple

from rbsc.errors import RbscError

# Rows × shots that IBM's service takes in one job.
MAX_EXECUTIONS = 10_000_000


class Limits(NamedTuple):
    """What one job may hold."""

    rows: int = 10_000
    shots: int = MAX_EXECUTIONS


class Job(NamedTuple):
    """One circuit on some rows. Calibration inputs are the rows after those of the batch."""

    number: int
    circuit: int
    start: int
    stop: int
    shots: int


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
        found: list[Job] = []
        spans = (0, self.rows, self.shots), (self.rows, self.rows + self.probes, self.probe_shots)
        for first, last, shots in spans:
            repeats = math.ceil(shots / min(limits.shots, MAX_EXECUTIONS))
            for repeat in range(repeats):
                share = (shots + repeat) // repeats
                step = min(limits.rows, MAX_EXECUTIONS // share)
                for start in range(first, last, step):
                    for circuit in range(self.circuits):
                        found.append(
                            Job(len(found), circuit, start, min(start + step, last), share)
                        )
        return found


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
