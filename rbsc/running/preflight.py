"""All that is checked when a run is about to send jobs to a real device."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from rbsc.errors import RbscError
from rbsc.running import notes
from rbsc.running.engine import Work
from rbsc.running.folder import RunFolder
from rbsc.running.jobs import Job
from rbsc.running.service import Service, lifetime_of
from rbsc.running.submitter import Submitter
from rbsc.targets.build import Build
from rbsc.targets.catalog import Machine

# Twirling may add this share to the shots before it is worth a warning.
_TOLERATED_EXCESS = 0.1


class Clearance(NamedTuple):
    build: Build  # whose circuits are to be sent, under the live calibration
    seconds: dict[Job, float]
    instances: tuple[str, ...]


def preflight(
    work: Work, folder: RunFolder, jobs: Sequence[Job], service: Service, submitter: Submitter
) -> Clearance:
    """Called once before the first of `jobs` is sent, and never if there is nothing to send."""
    live = service.live_machine()
    build = _sound_build(work.build, folder, jobs, live)
    if work.verify:
        work.verify(build, work.batch)
    pace = submitter.seconds_a_shot(build.on(live))
    seconds = {job: pace * shots for job, shots in _shots_taken(jobs, submitter).items()}
    instances = submitter.instances()
    if service.backend.is_mock:
        _warn(notes.mock_device(service.backend.name))
    else:
        _check_time_left(sum(seconds.values()), service, instances[0])
        _check_session(sum(seconds.values()), submitter)
        for note in notes.other_device(build, service.device):
            _warn(note)
    folder.keep(build)
    return Clearance(build.on(live), seconds, instances)


def faults_of(build: Build, circuits: set[int], machine: Machine) -> list[str]:
    """Why those circuits of the build cannot run on the machine."""
    found = []
    for circuit in (build.circuits[number] for number in sorted(circuits)):
        found += machine.faults(circuit)
        if circuit.num_qubits > machine.device.size:
            found.append(f"a circuit is wider than {machine.device.name}")
    return found


def _sound_build(given: Build, folder: RunFolder, jobs: Sequence[Job], live: Machine) -> Build:
    """The run keeps its circuits while they work. After that, the caller's take over."""
    circuits, first = {job.circuit for job in jobs}, folder.builds[0]
    for build in (*folder.builds, given):
        if _reads_alike(build, first) and not faults_of(build, circuits, live):
            return build
    if not folder.has_jobs():
        advice = "compile the program for this backend"
    elif folder.manifest.request.get("edits to the circuits") or not _reads_alike(given, first):
        advice = (
            "finished jobs are kept, but edited circuits, or those of another readout method, "
            "cannot be exchanged within a run: resume when that part works, or use another folder"
        )
    else:
        advice = (
            "finished jobs are kept: compile the program for this backend again, and "
            f"{folder.how_to_resume} on other qubits"
        )
    raise RbscError(f"{faults_of(first, circuits, live)[0]}; {advice}")


def _reads_alike(one: Build, other: Build) -> bool:
    """Whether each circuit counts the same events in both, so that their tallies add."""
    return one.scheme == other.scheme and len(one.parts) == len(other.parts)


def _shots_taken(jobs: Sequence[Job], submitter: Submitter) -> dict[Job, int]:
    taken = {job: job.rows * submitter.shots_taken(job.shots) for job in jobs}
    for job in jobs:
        if taken[job] < job.executions:
            raise RbscError(
                f"the sampler's twirling fixes the shots at {taken[job] // job.rows:,}, and a job "
                f'needs {job.shots:,}; set num_randomizations or shots_per_randomization to "auto"'
            )
    asked, total = sum(job.executions for job in jobs), sum(taken.values())
    if total > (1 + _TOLERATED_EXCESS) * asked:
        _warn(f"the sampler's twirling rounds {asked:,} shots up to {total:,}")
    return taken


def _check_time_left(seconds: float, service: Service, instance: str) -> None:
    usage = service.usage(instance)
    left = usage.get("usage_remaining_seconds")
    if left is None or seconds <= left:
        return
    shortfall = f"the jobs take at least {seconds:,.1f} s, and the instance has {left:,.0f} s left"
    # Only a limit stops an instance. It may run beyond a mere allocation.
    if usage.get("usage_limit_seconds"):
        raise RbscError(f"{shortfall}; take fewer shots or inputs, or wait for more time")
    _warn(f"{shortfall} of its allocation")


def _check_session(seconds: float, submitter: Submitter) -> None:
    lifetime = submitter.session and lifetime_of(submitter.session)
    if lifetime and seconds > lifetime:
        _warn(
            f"the jobs take at least {seconds:,.0f} s, and the sampler's "
            f"{type(submitter.session).__name__} ends after {lifetime:,.0f} s; "
            "those that it drops are sent again when the run is resumed in a new one"
        )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)
