"""Sampling through IBM's service, such that no job is lost and none is sent twice."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from rbsc.build import Build
from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.running.engine import Work
from rbsc.running.jobs import Job, Limits
from rbsc.running.sampler import limits_of, outcomes_from, pub_of
from rbsc.running.service import Service, refusals
from rbsc.targets.catalog import max_shots_of

_FAILED = ("ERROR", "CANCELLED")
# Seconds between looks at the jobs: short at first, for the quick ones.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 10.0


class RuntimeEngine:
    is_noisy = True

    def __init__(self, service: Service, timeout: float | None) -> None:
        self._service, self._timeout = service, timeout
        self.name, self.drifts = f"backend {service.backend.name}", service.is_real

    def limits(self, build: Build) -> Limits:
        return limits_of(build, max_shots_of(self._service.backend))

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcomes]]:
        """A failed job stops nothing: the others are collected, and the failures then reported."""
        advice = "; run the same command again to resume" if work.folder else ""
        failures: list[str] = []
        deadline = time.monotonic() + (float("inf") if self._timeout is None else self._timeout)
        # A device queues all jobs at once. A fake one would simulate them all at once.
        rounds = [jobs] if self._service.is_real else [[job] for job in jobs]
        try:
            with refusals("the service refused"):
                for group in rounds:
                    yield from self._collect(work, self._send(work, group), failures, deadline)
        except RbscError as error:
            raise RbscError("; ".join([str(error), *failures[:1]]) + advice) from error
        if failures:
            raise RbscError(f"{len(failures)} of {len(jobs)} jobs failed: {failures[0]}{advice}")

    def _send(self, work: Work, jobs: Sequence[Job]) -> dict[Job, Any]:
        sent = {job: found for job in jobs if (found := self._earlier(work, job)) is not None}
        missing = [job for job in jobs if job not in sent]
        with self._service.batch(len(missing)):
            for job in missing:
                pub = pub_of(work, job)
                # The intent is on disk first. If no id follows it, the job is found by its tag.
                _record(work, job, "")
                sent[job] = self._service.submit(pub, job.shots, _tag(work, job), work.seed_of(job))
                _record(work, job, sent[job].job_id())
        return sent

    def _earlier(self, work: Work, job: Job) -> Any:
        """The job as an earlier attempt sent it, unless it failed."""
        job_id = work.folder.job_id(job) if work.folder else None
        for found in [] if job_id is None else self._service.find(job_id, _tag(work, job)):
            if found.status() not in _FAILED:
                _record(work, job, found.job_id())
                return found
        return None

    def _collect(
        self, work: Work, sent: dict[Job, Any], failures: list[str], deadline: float
    ) -> Iterator[tuple[Job, Outcomes]]:
        pause = _FIRST_PAUSE
        while True:
            for job, remote in list(sent.items()):
                status = remote.status()
                if status == "DONE":
                    yield job, outcomes_from(sent.pop(job).result(), work, job)
                elif status in _FAILED:
                    reason = sent.pop(job).error_message() or status.lower()
                    failures.append(f"job {remote.job_id()}: {' '.join(reason.split())}")
            if not sent:
                return
            if time.monotonic() >= deadline:
                raise RbscError(f"{len(sent)} jobs are still waiting after {self._timeout:g} s")
            time.sleep(max(0, min(pause, deadline - time.monotonic())))
            pause = min(1.3 * pause, _LONGEST_PAUSE)


def _tag(work: Work, job: Job) -> str:
    return f"rbsc-{work.name}-{job.number}"


def _record(work: Work, job: Job, job_id: str) -> None:
    if work.folder is not None:
        work.folder.record(job, job_id)
