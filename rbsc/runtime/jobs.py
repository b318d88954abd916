"""Jobs: what one holds, how much one may hold, and what it gives back."""

from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.metrics import measure
from rbsc.measurement.events import Outcomes

# Rows × shots that IBM's service takes in one job.
MAX_EXECUTIONS = 10_000_000
# Rows and angles in one job, which bound its size in memory and on the wire.
_MAX_ROWS, _MAX_ANGLES = 10_000, 2_000_000
# Device time in one job. A failed job then costs little, and several fit in the shortest Batch.
_JOB_SECONDS = 60


class Limits(NamedTuple):
    """What one job may hold."""

    rows: int = _MAX_ROWS
    shots: int = MAX_EXECUTIONS
    executions: int = MAX_EXECUTIONS
    # A real device drifts, so its jobs carry the calibration inputs that are to correct them.
    carries_probes: bool = False
    # Twirling rounds each row's shots up to a multiple of this.
    shot_step: int = 1
    # The shuffles of one input. A simulator may be quicker if all rows share their weights.
    permutations: int = _MAX_ROWS


class Job(NamedTuple):
    """One circuit on some rows. Calibration inputs are the rows after those of the batch.

    The job holds `copies` of each row from `start` to `stop`, and then the rows in `probes`.
    Its rows take any `permutations` in turn.
    """

    number: int
    circuit: int
    start: int
    stop: int
    shots: int
    copies: int = 1
    probes: tuple[int, ...] = ()
    permutations: tuple[int, ...] = ()

    @property
    def inputs(self) -> np.ndarray:
        """For each of the job's rows, the row of the run that it is a copy of."""
        return np.array([*np.arange(self.start, self.stop).repeat(self.copies), *self.probes])

    @property
    def permutation_of_rows(self) -> np.ndarray:
        return np.resize(self.permutations, self.rows)

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * self.copies + len(self.probes)

    @property
    def executions(self) -> int:
        return self.rows * self.shots


class Counts(NamedTuple):
    """A job's outcomes. `source` has the circuit that it ran and the readout errors it met."""

    outcomes: Outcomes
    source: Executable
    notes: tuple[str, ...] = ()


def shot_seconds(executable: Executable, rep_delay: float) -> float:
    """For the longest circuit, with the wait before the next shot."""
    durations = (
        measure(circuit, executable.device.target).duration for circuit in executable.circuits
    )
    return max(durations) + rep_delay


def rows_per_job(executable: Executable) -> int:
    angles = max(circuit.num_parameters for circuit in executable.circuits)
    return min(_MAX_ROWS, max(1, _MAX_ANGLES // max(angles, 1)))


def device_limits(executable: Executable, seconds_a_shot: float, shot_step: int = 1) -> Limits:
    """A real device's jobs are cut by time. The service does not enforce its `max_shots`."""
    executions = int(_JOB_SECONDS / max(seconds_a_shot, _JOB_SECONDS / MAX_EXECUTIONS))
    return Limits(
        rows_per_job(executable),
        executions=max(1, executions),
        carries_probes=True,
        shot_step=shot_step,
    )
