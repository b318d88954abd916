"""Sampling on a simulated backend, through Runtime's local mode."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobTimeoutError

from rbsc.devices.catalog import faults_on, resolve
from rbsc.errors import RbscError
from rbsc.runtime.backends.base import Backend, Demand, Work
from rbsc.runtime.backends.ibm.service import refusals
from rbsc.runtime.backends.sampler import SamplerBackend, pubs_for
from rbsc.runtime.backends.suppression import Suppression
from rbsc.runtime.jobs import Job
from rbsc.simulation.aer import check_noisy_size


def local_mode(
    demand: Demand, fake: BackendV2, asked: Suppression, timeout: float | None
) -> Backend:
    device = resolve(fake)
    for circuit in demand.executable.circuits:
        # Local mode would run an uncoupled gate without a word.
        for fault in faults_on(device, circuit):
            raise RbscError(f"{fault}; compile the program for this backend")
        check_noisy_size(circuit)

    def send(sampler: Any, work: Work, jobs: Sequence[Job]) -> Iterator[Any]:
        """One job at a time: these jobs end with the process, so there is no queue to fill."""
        started = time.monotonic()
        for done, job in enumerate(jobs):
            sampler.options.simulator.seed_simulator = work.seed_of(job)
            pubs, shots = pubs_for(sampler, work, job)
            with refusals(f"{fake.name} could not run job {job.number}"):
                sent = sampler.run(pubs, shots=shots)
                if work.folder:
                    work.folder.record(job, sent.job_id())
                left = timeout and max(0, started + timeout - time.monotonic())
                try:
                    sent.wait_for_final_state(left)
                except RuntimeJobTimeoutError:
                    waiting = f"{len(jobs) - done} jobs are still waiting after {timeout:g} s"
                    advice = f"; {work.folder.how_to_resume}" if work.folder else ""
                    raise RbscError(waiting + advice) from None
                result = sent.result()
            yield result

    backend = SamplerBackend(demand, SamplerV2(mode=fake), asked.or_off(), True, send=send)
    backend.name = f"backend {fake.name}"
    return backend
