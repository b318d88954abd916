"""Jobs: what one holds, how much one may hold, and what it gives back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.device import AssignmentErrors
from rbsc.measurement.events import Outcomes

# Rows × shots that IBM's service takes in one job.
MAX_EXECUTIONS = 10_000_000
# Rows and angles in one job, which bound its size in memory and on the wire.
_MAX_ROWS, _MAX_ANGLES = 10_000, 2_000_000
# Device time in one job. A failed job then costs little, and several fit in the shortest Batch.
_JOB_SECONDS = 60
# Circuits that share a job on a real device, where every job has a price.
_MOST_CIRCUITS = 100


class Limits(NamedTuple):
    """What one job may hold, in sets of angles and shots of the device."""

    rows: int = _MAX_ROWS
    shots: int = MAX_EXECUTIONS
    executions: int = MAX_EXECUTIONS
    # A real device drifts, so its jobs carry the training circuits that are to correct them.
    carries_training: bool = False
    # Twirling rounds each row's shots up to a multiple of this.
    shot_step: int = 1
    # The permutations of one input. A simulator may be quicker if all rows share their weights.
    permutations: int = _MAX_ROWS
    circuits: int = 1


class Job(NamedTuple):
    """`circuits` circuits, from `circuit` on, that each run the same rows.

    The job holds `repeats` of each input from `start` to `stop`, and then the `training` inputs,
    which are numbered after the batch's. Its rows take any `permutations` in turn. So they take
    the copies of a packed circuit, where one set of angles holds a row for each copy.
    """

    number: int
    circuit: int
    start: int
    stop: int
    shots: int
    repeats: int = 1
    training: tuple[int, ...] = ()
    permutations: tuple[int, ...] = ()
    circuits: int = 1

    @property
    def pubs(self) -> list[Job]:
        """The job's part for each of its circuits."""
        return [self._replace(circuit=self.circuit + n, circuits=1) for n in range(self.circuits)]

    @property
    def inputs(self) -> np.ndarray:
        """For each of the job's rows, the input that it runs."""
        return np.array([*np.arange(self.start, self.stop).repeat(self.repeats), *self.training])

    @property
    def permutation_of_rows(self) -> np.ndarray:
        return np.resize(self.permutations, self.rows)

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * self.repeats + len(self.training)

    @property
    def executions(self) -> int:
        """The samples that it draws. A shot gives one for each copy."""
        return self.circuits * self.rows * self.shots

    def sets(self, copies: int) -> int:
        """The sets of angles of one circuit."""
        return -(-self.rows // copies)


class Counts(NamedTuple):
    """A job's outcomes, with what the estimate must know of how they were taken."""

    outcomes: Outcomes  # the job's rows, circuit after circuit, each with its own copy's bits
    assignment_errors: np.ndarray  # for each bit of each circuit: P(1|0) and P(0|1), or their mean
    notes: tuple[str, ...] = ()
    version: int = 0  # which of the run's executables ran: a later one is on other qubits
    seconds: float | None = None  # the job's bill, if the backend knows better than the plan
    dead: tuple[int, ...] = ()  # the copies that lost a qubit or a coupler before the job ran


Sampled = Iterable[tuple[Job, Counts]]


class Piece(NamedTuple):
    """What one copy of one circuit measured in a job."""

    copy: Executable
    circuit: int
    rows: np.ndarray  # of the job
    outcomes: Outcomes
    assignment_errors: np.ndarray
    is_dead: bool


def pieces_of(job: Job, counts: Counts, ran: Executable) -> Iterator[Piece]:
    outcomes, errors, copies = counts.outcomes, counts.assignment_errors, ran.copies
    for place, pub in enumerate(job.pubs):
        bits = ran.bits(pub.circuit)
        for number, copy in enumerate(copies[: job.rows]):
            rows = np.arange(number, job.rows, len(copies))
            own = outcomes.of_rows(place * job.rows + rows), errors[bits[number]]
            yield Piece(copy, pub.circuit, rows, *own, number in counts.dead)
        errors = errors[bits[-1].stop :]


def mean_errors(executable: Executable, job: Job) -> np.ndarray:
    """Each bit's mean assignment error, by the calibration of the executable's device."""
    qubits, measured = executable.device.qubits, _measured(executable, job)
    return np.array([qubits[q].readout_error if q in qubits else 0.0 for q in measured])


def both_errors(
    executable: Executable, job: Job, rates: AssignmentErrors | None = None
) -> np.ndarray:
    """Each bit's P(1|0) and P(0|1): from the `rates` of the qubits, or else the device's own."""
    if rates is None:
        rates = {n: qubit.assignment_errors for n, qubit in executable.device.qubits.items()}
    return np.array([rates.get(q, (0.0, 0.0)) for q in _measured(executable, job)])


def _measured(executable: Executable, job: Job) -> list[int]:
    return [qubit for pub in job.pubs for qubit in executable.measured_qubits(pub.circuit)]


def rows_per_job(executable: Executable) -> int:
    angles = max(circuit.num_parameters for circuit in executable.circuits)
    return min(_MAX_ROWS, max(1, _MAX_ANGLES // max(angles, 1)))


def device_limits(executable: Executable, seconds_a_shot: float, shot_step: int = 1) -> Limits:
    """A real device's jobs are cut by time. The service does not enforce its `max_shots`."""
    executions = int(_JOB_SECONDS / max(seconds_a_shot, _JOB_SECONDS / MAX_EXECUTIONS))
    # A circuit without parameters goes as one row with more shots, and a job's shots are equal.
    are_alike = len({not circuit.num_parameters for circuit in executable.circuits}) == 1
    return Limits(
        rows_per_job(executable),
        executions=max(1, executions),
        carries_training=True,
        shot_step=shot_step,
        circuits=_MOST_CIRCUITS if are_alike else 1,
    )
