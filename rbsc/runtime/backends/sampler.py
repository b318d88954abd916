"""The backend for any SamplerV2."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import configured, is_fake, resolve, short_name
from rbsc.devices.circuits import retimed, without_delays
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.runtime.backends.base import Backend, Demand, Work
from rbsc.runtime.backends.results import errors_in, outcomes_from
from rbsc.runtime.backends.suppression import Suppression, suppression_in, with_options
from rbsc.runtime.jobs import (
    MAX_EXECUTIONS,
    Counts,
    Job,
    Limits,
    Sampled,
    device_limits,
    rows_per_job,
)
from rbsc.runtime.manifest import digest_of_edits
from rbsc.simulation.noisy.noise import NO_NOISE, Noise
from rbsc.simulation.noisy.sampler import model_of

# Sends jobs to a sampler, and gives their results in the same order.
Send = Callable[[Any, Work, Sequence[Job]], Iterator[Any]]


class SamplerBackend(Backend):
    def __init__(
        self,
        demand: Demand,
        sampler: Any,
        asked: Suppression,
        is_noisy: bool,
        is_paid: bool = False,
        send: Send | None = None,
    ) -> None:
        executable, self.prices = demand.executable, demand.prices
        if not is_from_runtime(sampler):
            asked.refuse(f"a {type(sampler).__name__} has no such option")
        elif _is_server_side(sampler):
            asked.refuse("the server-side sampler ignores its options on a simulated backend")
        else:
            sampler = with_options(sampler, asked.set_in(sampler.options))
            self.suppression = suppression_in(sampler.options)
            self.suppression.check_gates(executable.circuits)
        self._sampler, self._send = sampler, send or (_send_once if is_paid else _send_each)
        self.name, self.is_paid, self._device = name_of(sampler), is_paid, backend_of(sampler)
        self.device_name, model = getattr(self._device, "name", None), model_of(sampler)
        is_noisy |= is_paid or short_name(self.device_name or "") == executable.device.name
        self.noise = Noise() if is_noisy or (model and model.noise != NO_NOISE) else None
        limits = Limits(rows_per_job(executable))
        if is_paid:
            limits = device_limits(executable, self.prices.shot)
        # IBM's backends state their limit in the first way, and AQT's in the second.
        shots = configured(self._device, "max_shots") or getattr(self._device, "MAX_SHOTS", None)
        circuits = min(getattr(self._device, "max_circuits", None) or math.inf, limits.circuits)
        self.limits = limits._replace(shots=shots or MAX_EXECUTIONS, circuits=int(circuits))

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        executable, notes = work.executable, []
        if is_fake(self._device):
            # It has its own assignment errors, whatever the circuits were compiled for.
            executable = under_calibration(executable, resolve(self._device))
            notes = notes_on_device(work.executable, executable.device.name)
        results = self._send(self._sampler, work._replace(executable=executable), jobs)
        for job, result in zip(jobs, results, strict=True):
            outcomes = outcomes_from(result, executable, job)
            yield job, Counts(outcomes, errors_in(result, executable, job), tuple(notes))


def _send_each(sampler: Any, work: Work, jobs: Sequence[Job]) -> Iterator[Any]:
    for job in jobs:
        pubs, shots = pubs_for(sampler, work, job)
        yield sampler.run(pubs, shots=shots).result()


def _send_once(sampler: Any, work: Work, jobs: Sequence[Job]) -> Iterator[Any]:
    """For paid jobs. A SamplerV2 cannot look one up, so a lost one waits for the user's word."""
    folder = work.folder
    assert folder is not None
    for job in jobs:
        if (job_id := folder.job_id(job)) is not None:
            raise RbscError(
                f"job {job_id or job.number} may have been paid for, but gave no counts; "
                f"delete {folder.file(job, 'id')} to send it again"
            )
    if jobs:
        work.verify(work.executable)
    for job in jobs:
        pubs, shots = pubs_for(sampler, work, job)
        folder.record(job, "")
        sent = sampler.run(pubs, shots=shots)
        folder.record(job, str(sent.job_id()))
        yield sent.result()


def under_calibration(executable: Executable, device: Device) -> Executable:
    """The same circuits as `device` takes them: with their delays in ticks of its clock."""
    found, dt, timing = executable.on(device), executable.device.target.dt, device.timing
    if not (dt and timing) or math.isclose(dt, timing.dt):
        return found
    circuits = [retimed(circuit, dt, timing) for circuit in found.circuits]
    emitted = tuple(retimed(circuit, dt, timing) for circuit in found.emitted)
    return replace(found, circuits=circuits, emitted=emitted)


def pubs_for(sampler: Any, work: Work, job: Job) -> tuple[list[Any], int]:
    """The job as the sampler takes it: a pub for each circuit, and their shots."""
    executable = work.executable
    circuits = [executable.circuits[pub.circuit] for pub in job.pubs]
    if is_from_runtime(sampler):
        # Gate twirling cuts a circuit into layers, whose own idle windows would come on top of the
        # compiler's delays. Those in an edited circuit may be meant.
        if suppression_in(sampler.options).twirls_gates and not digest_of_edits(executable):
            circuits = list(map(without_delays, circuits))
        # Runtime drops the rows of a circuit without parameters, so they go as one.
        if not circuits[0].num_parameters:
            return circuits, job.sets(len(executable.copies)) * job.shots
    angles = (work.angles(executable, pub) for pub in job.pubs)
    return list(zip(circuits, angles, strict=True)), job.shots


def notes_on_device(executable: Executable, device: str) -> list[str]:
    """A note if the circuits were not compiled for `device`."""
    name = executable.device.name
    note = f"the circuits were compiled for {name} but run on {device}; compile for {device}"
    return [] if name == device else [note]


def name_of(sampler: Any) -> str:
    return f"sampler {type(sampler).__name__}"


def backend_of(sampler: Any) -> Any:
    backend = getattr(sampler, "backend", None)
    return backend() if callable(backend) else backend


def _is_server_side(sampler: Any) -> bool:
    from qiskit_ibm_runtime import SamplerV2

    return not isinstance(sampler, SamplerV2)


def is_from_runtime(sampler: Any) -> bool:
    """Judged by the modules of its classes, since importing Runtime would take seconds."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)


def is_real(backend: Any) -> bool:
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def is_on_real_device(sampler: Any) -> bool:
    return is_from_runtime(sampler) and is_real(backend_of(sampler))
