"""A job as a sampler takes it, and as a sampler gives it back."""

from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.running.engine import Work
from rbsc.running.jobs import Job
from rbsc.targets.build import Build
from rbsc.targets.results import measured_bits, outcomes_of


def pub_of(work: Work, job: Job) -> tuple[Any, Any]:
    return work.build.circuits[job.circuit], work.angles(job)


def runtime_pub_of(work: Work, job: Job) -> tuple[Any, int]:
    """With its shots. Runtime drops the rows of a circuit without parameters, so they go as one."""
    circuit = work.build.circuits[job.circuit]
    return (pub_of(work, job), job.shots) if circuit.num_parameters else (circuit, job.executions)


def outcomes_from(result: Any, build: Build, job: Job) -> Outcomes:
    """Twirling gives more shots than were asked for. All of them count."""
    (bits,) = measured_bits(result, [build.parts[job.circuit].events.bits])
    if bits.size == job.rows and bits.num_shots >= job.shots:
        return outcomes_of(bits)
    is_constant = not build.circuits[job.circuit].num_parameters
    if is_constant and bits.size == 1 and bits.num_shots >= job.executions:
        shots = Outcomes.of_shots(bits.array.reshape(bits.num_shots, 1, -1))
        return shots._replace(rows=job.rows, row=np.mod(shots.row, job.rows))
    raise RbscError(
        f"job {job.number} returned {bits.size} rows of {bits.num_shots} shots, "
        f"not {job.rows} of {job.shots}"
    )
