"""Jobs: what one holds, how much one may hold, and what it gives back."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.device import AssignmentErrors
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
    # A real device drifts, so its jobs carry the training circuits that are to correct them.
    carries_training: bool = False
    # Twirling rounds each row's shots up to a multiple of this.
    shot_step: int = 1
    # The permutations of one input. A simulator may be quicker if all rows share their weights.
    permutations: int = _MAX_ROWS


class Job(NamedTuple):
    """One circuit on some rows. Training inputs are the rows after those of the batch.

    The job holds `copies` of each row from `start` to `stop`, and then the rows in `training`.
    Its rows take any `permutations` in turn.
    """

    number: int
    circuit: int
    start: int
    stop: int
    shots: int
    copies: int = 1
    training: tuple[int, ...] = ()
    permutations: tuple[int, ...] = ()

    @property
    def inputs(self) -> np.ndarray:
        """For each of the job's rows, the row of the run that it is a copy of."""
        return np.array([*np.arange(self.start, self.stop).repeat(self.copies), *self.training])

    @property
    def permutation_of_rows(self) -> np.ndarray:
        return np.resize(self.permutations, self.rows)

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * self.copies + len(self.training)

    @property
    def executions(self) -> int:
        return self.rows * self.shots


class Counts(NamedTuple):
    """A job's outcomes, with what the estimate must know of how they were taken."""

    outcomes: Outcomes
    assignment_errors: np.ndarray  # for each bit: P(1|0) and P(0|1), or only their mean
    notes: tuple[str, ...] = ()
    version: int = 0  # which of the run's executables ran: a later one is on other qubits


Sampled = Iterable[tuple[Job, Counts]]


def mean_errors(executable: Executable, circuit: int) -> np.ndarray:
    """Each bit's mean assignment error, by the calibration of the executable's device."""
    qubits, measured = executable.device.qubits, executable.measured_qubits(circuit)
    return np.array([qubits[q].readout_error if q in qubits else 0.0 for q in measured])


def both_errors(
    executable: Executable, circuit: int, rates: AssignmentErrors | None = None
) -> np.ndarray:
    """Each bit's P(1|0) and P(0|1): from the `rates` of the qubits, or else the device's own."""
    if rates is None:
        rates = {n: qubit.assignment_errors for n, qubit in executable.device.qubits.items()}
    return np.array([rates.get(q, (0.0, 0.0)) for q in executable.measured_qubits(circuit)])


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
        carries_training=True,
        shot_step=shot_step,
    )
