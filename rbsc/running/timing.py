"""How long shots take on a device, and how many of them fit in a job."""

from rbsc.running.jobs import MAX_EXECUTIONS, Limits
from rbsc.targets.build import Build
from rbsc.targets.metrics import measure

# A failed job then costs little, and several fit in the shortest-lived Batch.
JOB_SECONDS = 60
# Angles in one job, which bounds its size in memory and on the wire.
_ANGLES = 2_000_000


def shot_seconds(build: Build, rep_delay: float) -> float:
    """For the longest circuit, with the wait before the next shot."""
    durations = (measure(circuit, build.machine.target).duration for circuit in build.circuits)
    return max(durations) + rep_delay


def rows_per_job(build: Build) -> int:
    angles = max(circuit.num_parameters for circuit in build.circuits)
    return min(Limits().rows, max(1, _ANGLES // max(angles, 1)))


def device_limits(build: Build, seconds_a_shot: float, shot_step: int = 1) -> Limits:
    """A real device's jobs are cut by time. The service does not enforce its `max_shots`."""
    executions = int(JOB_SECONDS / max(seconds_a_shot, JOB_SECONDS / MAX_EXECUTIONS))
    return Limits(
        rows_per_job(build), executions=max(1, executions), carries_probes=True, shot_step=shot_step
    )
