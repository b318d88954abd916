"""Sampling on a simulated backend, through Runtime's local mode."""

import time
from collections.abc import Iterator, Sequence

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobTimeoutError

from rbsc.errors import RbscError
from rbsc.running.counts import Counts
from rbsc.running.engine import Engine, Work
from rbsc.running.jobs import Job, Limits
from rbsc.running.pubs import outcomes_from, runtime_pub_of
from rbsc.running.sampler import as_run_on, limits_of
from rbsc.running.service import refusals
from rbsc.simulation.sampling import check_noisy_size
from rbsc.targets.build import Build
from rbsc.targets.catalog import resolve


class FakeEngine(Engine):
    is_noisy = True

    def __init__(self, build: Build, backend: BackendV2, timeout: float | None) -> None:
        machine = resolve(backend)
        for circuit in build.circuits:
            # Local mode would run an uncoupled gate without a word.
            for fault in machine.faults(circuit):
                raise RbscError(f"{fault}; compile the program for this backend")
            check_noisy_size(circuit)
        self._backend, self._timeout = backend, timeout
        self.name, self.backend_name = f"backend {backend.name}", backend.name

    def limits(self, build: Build) -> Limits:
        return limits_of(build, self._backend)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        """One job at a time: these jobs end with the process, so there is no queue to fill."""
        source, said = as_run_on(work.build, self._backend)
        started, sampler = time.monotonic(), SamplerV2(mode=self._backend)
        for done, job in enumerate(jobs):
            sampler.options.simulator.seed_simulator = work.seed_of(job)
            pub, shots = runtime_pub_of(work, job)
            with refusals(f"{self._backend.name} could not run job {job.number}"):
                sent = sampler.run([pub], shots=shots)
                if work.folder:
                    work.folder.record(job, sent.job_id())
                left = self._timeout and max(0, started + self._timeout - time.monotonic())
                try:
                    sent.wait_for_final_state(left)
                except RuntimeJobTimeoutError:
                    advice = f"; {work.folder.how_to_resume}" if work.folder else ""
                    raise RbscError(
                        f"{len(jobs) - done} jobs are still waiting after {self._timeout:g} s"
                        + advice
                    ) from None
                result = sent.result()
            yield job, Counts(outcomes_from(result, source, job), source, said)
