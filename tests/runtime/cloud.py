"""IBM's service in this process: Runtime's own classes, over a client that opens no socket.

It leans on private names of qiskit-ibm-runtime 0.52.
"""

import json
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, wraps
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.json import RuntimeEncoder
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from rbsc.devices.circuits import uses
from rbsc.simulation.aer import compact

EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
QUEUED, RUNNING, DONE = ({"status": name} for name in ("Queued", "Running", "Completed"))
FAILED = {"status": "Failed", "reason": "the fridge\nwarmed up"}
CANCELLED = {"status": "Cancelled", "reason": "the fridge\nwarmed up"}
_MISREADS = "prob_meas1_prep0", "prob_meas0_prep1"


@dataclass
class SentJob:
    id: str
    instance: str
    request: dict
    # The states that it reports in turn. It stays in the last.
    states: list
    # Which of the device's calibrations it ran under, once it has run.
    calibration: int | None = None

    @property
    def tags(self):
        return self.request["job_tags"] or []

    @property
    def program(self):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        text = json.dumps(self.request["params"], cls=RuntimeEncoder)
        return converter.decoder(converter.model.model_validate_json(text))[0]

    @property
    def pubs(self):
        """The circuit, angles and shots of each, in a job that is not twirled."""
        if self.request["program_id"] == "sampler":
            return [
                (pub.circuit, pub.parameter_values.as_array(pub.circuit.parameters), pub.shots)
                for pub in self.request["params"]["pubs"]
            ]
        program = self.program
        return [(item.circuit, item.circuit_arguments, program.shots) for item in program.items]

    @property
    def pub(self):
        (only,) = self.pubs
        return only

    @property
    def executions(self):
        return sum(len(angles) * shots for _, angles, shots in self.pubs)

    @property
    def couplers(self):
        pairs = (qubits for circuit, *_ in self.pubs for _, qubits in uses(circuit))
        return {frozenset(qubits) for qubits in pairs if len(qubits) == 2}

    @property
    def rep_delay(self):
        params = json.loads(json.dumps(self.request["params"], cls=RuntimeEncoder))
        return params["options"]["rep_delay"]

    def bill(self, seconds_a_shot):
        """With 2 s for the job, and 4 ms for each parameter set."""
        sets = sum(len(angles) for _, angles, _ in self.pubs)
        return 2 + 0.004 * sets + self.executions * seconds_a_shot


class Cloud:
    """One device, and what the service knows of it. Gates are ideal; readout may be noisy."""

    def __init__(self, device, rep_delay=None, instances=("crn:first",), is_mock=False):
        self.name = f"{'mock' if is_mock else 'ibm'}_{device}"
        self.instances, self.is_mock = instances, is_mock
        self.configuration = json.loads(_snapshot(device, "conf")) | {"backend_name": self.name}
        if rep_delay is not None:
            self.configuration["default_rep_delay"] = rep_delay * 1e6
        self.calibrations = [_snapshot(device, "props")]
        self.assignment_errors, self.tells_history = False, True
        self.flipped = []  # qubits that always read wrong
        self.jobs, self.batches, self.closed, self.calls = [], [], [], []
        self.usage, self.batch_lifetime = {}, 600
        # By the order of sending: a job's states, and a function that spoils its result.
        self.scripts, self.spoilers = {}, {}
        # Called with the name of each request: before it takes effect, and before it is answered.
        self.before = self.after = lambda name: None

    def service(self):
        """An account as a new process would find it."""
        service = object.__new__(QiskitRuntimeService)
        service._all_instances = [
            {"crn": crn, "name": crn, "plan": "open", "tags": [], "pricing_type": "free"}
            for crn in self.instances
        ]
        service._account = SimpleNamespace(instance=self.instances[0])
        service._channel = "ibm_quantum_platform"
        service._create_new_cloud_api_client = lambda instance: Client(self, instance)
        service._active_api_client = Client(self, self.instances[0])
        service._api_clients = {self.instances[0]: service._active_api_client}
        service._default_instance = service._instance_auto = True
        service._saved_instances, service._backend_instance_groups = [], []
        service._backend_configs, service._backends_info_per_instance = {}, {}
        return service

    def backend(self, instance=None):
        return self.service().backend(self.name, instance=instance)

    def recalibrate(self, readout_error=None, dead=()):
        """Give every qubit this readout error, or these of a 0 and a 1, and kill these couplers."""
        properties, errors = json.loads(self.calibrations[-1]), {}
        if readout_error is not None:
            errors = dict(zip(_MISREADS, np.broadcast_to(readout_error, 2), strict=True))
            errors["readout_error"] = np.mean(readout_error)
        for entry in (entry for qubit in properties["qubits"] for entry in qubit):
            entry["value"] = errors.get(entry["name"], entry["value"])
        for gate in properties["gates"]:
            for entry in gate["parameters"]:
                if entry["name"] == "gate_error" and frozenset(gate["qubits"]) in dead:
                    entry["value"] = 1
        self.calibrations.append(json.dumps(properties))

    def result(self, job):
        """The same for the same job of a run, however often and under whatever id it is sent."""
        random = np.random.default_rng(zlib.crc32(job.tags[-1].split("-")[2].encode()))
        qubits = json.loads(self.calibrations[job.calibration])["qubits"]
        values = [{entry["name"]: entry["value"] for entry in qubit} for qubit in qubits]
        errors = (
            np.array([[qubit[name] for name in _MISREADS] for qubit in values])
            * self.assignment_errors
        )
        errors[self.flipped] = 1
        if job.request["program_id"] == "sampler":
            arrays = (_sampled(*pub, errors, random) for pub in job.pubs)
            bits = (BitArray.from_bool_array(array, order="little") for array in arrays)
            results = [SamplerPubResult(DataBin(meas=each, shape=each.shape)) for each in bits]
            return json.dumps(PrimitiveResult(results), cls=RuntimeEncoder)
        program, items = job.program, []
        for item in program.items:
            angles, arrays = _angles_and_flips(item)
            arrays["meas"] = _sampled(item.circuit, angles, program.shots, errors, random)
            tensors = {name: CompressedTensorModel.from_numpy(a) for name, a in arrays.items()}
            items.append(schema.QuantumProgramResultItemModel(results=tensors, metadata={}))
        return schema.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=program.passthrough_data,
            semantic_role="sampler_v2",
        ).model_dump_json()


def _request(method):
    @wraps(method)
    def served(client, *arguments, **options):
        client.cloud.calls.append(method.__name__)
        client.cloud.before(method.__name__)
        reply = method(client, *arguments, **options)
        client.cloud.after(method.__name__)
        return reply

    return served


class Client:
    """Stands in for `RuntimeClient`. It sees only the jobs of its own instance."""

    def __init__(self, cloud, instance):
        self.cloud, self._instance = cloud, instance

    @_request
    def list_backends(self, include_mocks=False):
        return [{"name": self.cloud.name, "class": "mock" if self.cloud.is_mock else "qpu"}]

    @_request
    def backend_configuration(self, backend_name, refresh=False, calibration_id=None):
        return json.loads(json.dumps(self.cloud.configuration))

    @_request
    def backend_properties(self, backend_name, datetime=None, calibration_id=None):
        # Calibration n is in force on day n.
        if datetime is None:
            return json.loads(self.cloud.calibrations[-1])
        day = (datetime - EPOCH).days
        return json.loads(self.cloud.calibrations[day]) if self.cloud.tells_history else {}

    @_request
    def backend_status(self, backend_name):
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": backend_name, "backend_version": "1.0.0", **state}

    @_request
    def cloud_usage(self):
        return dict(self.cloud.usage.get(self._instance, {}))

    @_request
    def create_session(self, backend=None, instance=None, max_time=None, mode=None):
        self.cloud.batches.append(f"batch{len(self.cloud.batches)}")
        return {"id": self.cloud.batches[-1]}

    @_request
    def session_details(self, session_id):
        return {"id": session_id, "max_ttl": self.cloud.batch_lifetime}

    @_request
    def close_session(self, session_id):
        self.cloud.closed.append(session_id)

    @_request
    def program_run(self, **request):
        jobs = self.cloud.jobs
        states = list(self.cloud.scripts.get(len(jobs), [DONE]))
        jobs.append(SentJob(f"id{len(jobs)}", self._instance, request, states))
        self._advance(jobs[-1])
        return {"id": jobs[-1].id, "backend": self.cloud.name}

    @_request
    def job_get(self, job_id, exclude_params=True):
        job = self._job(job_id)
        self._advance(job)
        description = self._description(job)
        job.states = job.states[1:] or job.states
        return description

    @_request
    def jobs_get(self, job_tags=None, include_mocks=False, **filters):
        listed = self._jobs() if include_mocks or not self.cloud.is_mock else []
        found = [self._description(job) for job in listed if set(job_tags) <= set(job.tags)]
        return {"jobs": found, "count": len(found)}

    @_request
    def job_metadata(self, job_id):
        started = EPOCH + timedelta(days=self._job(job_id).calibration, hours=12)
        return {"timestamps": {"running": started.isoformat()}}

    @_request
    def job_results(self, job_id):
        job = self._job(job_id)
        text = self.cloud.result(job) if job.states[0] == DONE else ""
        return self.cloud.spoilers.get(self.cloud.jobs.index(job), str)(text)

    def _advance(self, job):
        if job.states[0] == DONE and job.calibration is None:
            job.calibration = len(self.cloud.calibrations) - 1

    def _jobs(self):
        return [job for job in self.cloud.jobs if job.instance == self._instance]

    def _job(self, job_id):
        for job in self._jobs():
            if job.id == job_id:
                return job
        raise RequestsApiError("no such job", 404)

    def _description(self, job):
        program = {"id": job.request["program_id"]}
        state = {"state": job.states[0], "tags": job.tags}
        return {"id": job.id, "backend": self.cloud.name, "program": program, **state}


@cache
def _snapshot(device, kind):
    folder = files("qiskit_ibm_runtime") / "fake_provider" / "backends" / device
    return (folder / f"{kind}_{device}.json").read_text()


def _angles_and_flips(item):
    """Twirling draws the angles of each randomisation, and says which bits it flips."""
    if not hasattr(item, "samplex"):
        return item.circuit_arguments, {}
    count, rows = item.shape
    item.samplex.finalize()
    drawn = [
        item.samplex.sample({"parameter_values": row}, num_randomizations=count, rng=0)
        for row in item.samplex_arguments["parameter_values"].reshape(rows, -1)
    ]
    arrays = {name: np.stack([each[name] for each in drawn], axis=1) for name in drawn[0]}
    return arrays.pop("parameter_values"), arrays


_PROBABILITIES = {}


def _sampled(circuit, angles, shots, errors, random):
    """Bits, with the axes of the rows, then shot and bit."""
    small = compact(circuit)
    steps = [step for step in small.circuit.data if step.name == "measure"]
    steps.sort(key=lambda step: small.circuit.find_bit(step.clbits[0]).index)
    wires = [small.circuit.find_bit(step.qubits[0]).index for step in steps]
    unitary = small.circuit.remove_final_measurements(inplace=False)
    gates = str([(step.name, step.params) for step in circuit.data]), str(uses(circuit))
    bits = np.empty((*angles.shape[:-1], shots, len(wires)), bool)
    for row in np.ndindex(angles.shape[:-1]):
        key = gates, angles[row].tobytes()
        if key not in _PROBABILITIES:
            state = Statevector(unitary.assign_parameters(angles[row]))
            _PROBABILITIES[key] = state.probabilities(wires)
        outcomes = random.choice(2 ** len(wires), shots, p=_PROBABILITIES[key])
        bits[row] = outcomes[:, None] >> np.arange(len(wires)) & 1
    of_zero, of_one = errors[[small.qubits[wire] for wire in wires]].T
    return bits ^ (random.random(bits.shape) < np.where(bits, of_one, of_zero))
