"""No job lost and none sent twice, against a stand-in for IBM's service in this process."""

import inspect
from contextlib import nullcontext
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from qiskit.exceptions import QiskitError
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import exceptions
from qiskit_ibm_runtime.fake_provider import FakeCasablancaV2
from qiskit_ibm_runtime.runtime_job_v2 import JobStatus

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.running import service
from tests.common import compiled, inputs_for

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 1:3"
# Four times what one job of this device may take.
OPTIONS = {"shots": 4 * 8192, "hardware": True, "corrections": ["postselect"]}


class Job:
    def __init__(self, name, tag, result, statuses):
        self.name, self.tag, self.outcome, self.statuses = name, tag, result, statuses

    def job_id(self):
        return self.name

    def status(self):
        status = self.statuses.pop(0) if len(self.statuses) > 1 else self.statuses[0]
        if isinstance(status, BaseException):
            raise status
        return status

    def result(self):
        assert self.statuses == ["DONE"]
        return self.outcome

    def error_message(self):
        return "the fridge\nwarmed up"


class Cloud(FakeCasablancaV2):
    """A backend, its service, and the scripts that its jobs are to follow."""

    def __init__(self):
        super().__init__()
        self.sent, self.scripts, self.batches, self.after_submit = [], {}, 0, {}

    @property
    def service(self):
        return self

    def job(self, job_id):
        for job in self.sent:
            if job.name == job_id:
                return job
        raise exceptions.RuntimeJobNotFound(job_id)

    def jobs(self, job_tags, limit):
        return [job for job in self.sent if [job.tag] == job_tags]

    def batch(self, backend):
        self.batches += 1
        return nullcontext(backend)

    def sampler(self, mode):
        environment = SimpleNamespace()

        def run(pubs, shots):
            number, (tag,) = len(self.sent), environment.job_tags
            result = (
                SamplerV2(seed=int(tag.rpartition("-")[2]) * 10**5).run(pubs, shots=shots).result()
            )
            self.sent.append(Job(f"id{number}", tag, result, self.scripts.get(number, ["DONE"])))
            if number in self.after_submit:
                raise self.after_submit[number]
            return self.sent[-1]

        return SimpleNamespace(options=SimpleNamespace(environment=environment), run=run)


@pytest.fixture
def cloud(monkeypatch):
    stand_in = Cloud()
    monkeypatch.setattr(service, "IBMBackend", Cloud)
    monkeypatch.setattr(service, "Batch", stand_in.batch)
    monkeypatch.setattr(service, "SamplerV2", stand_in.sampler)
    monkeypatch.setattr(
        service, "QiskitRuntimeService", lambda: SimpleNamespace(backend=lambda _: stand_in)
    )
    return stand_in


@pytest.fixture
def run(cloud, tmp_path):
    built = compiled(LAYER, "casablanca")
    inputs = inputs_for(built.program, 2)

    def attempt(program=built, **options):
        result = program.run(inputs, backend=cloud, folder=tmp_path, **OPTIONS | options)
        np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.015)
        assert result.stderr.max() < 1 / np.sqrt(OPTIONS["shots"])
        return result

    return attempt


def saved(folder):
    return sorted(int(path.stem[4:]) for path in folder.glob("job-*.npz"))


def test_jobs_that_finish_out_of_order_share_one_batch(cloud, run, tmp_path):
    cloud.scripts = {0: ["QUEUED", "QUEUED", "RUNNING", "DONE"], 1: ["INITIALIZING", "DONE"]}
    order = []
    run(progress=lambda *_: order.append(saved(tmp_path)))
    assert order == [[2], [2, 3], [1, 2, 3], [0, 1, 2, 3]]
    assert (len(cloud.sent), cloud.batches) == (4, 1)
    run()
    assert len(cloud.sent) == 4


@pytest.mark.parametrize("status", ["ERROR", "CANCELLED"])
def test_only_a_failed_job_is_sent_again(cloud, run, tmp_path, status):
    cloud.scripts = {1: [status], 2: ["RUNNING", "DONE"]}
    with pytest.raises(
        RbscError, match=r"1 of 4 jobs failed: job id1: the fridge warmed up.*resume"
    ):
        run()
    assert saved(tmp_path) == [0, 2, 3]
    run()
    assert [job.tag for job in cloud.sent[4:]] == [cloud.sent[1].tag]


def test_jobs_still_queued_after_a_timeout_are_waited_for_and_not_sent_again(cloud, run, tmp_path):
    cloud.scripts = {0: ["QUEUED"]}
    for _ in range(2):
        with pytest.raises(RbscError, match="1 jobs are still waiting"):
            run(timeout=0.05)
    assert saved(tmp_path) == [1, 2, 3]
    cloud.sent[0].statuses = ["RUNNING", "DONE"]
    run()
    assert len(cloud.sent) == 4


@pytest.mark.parametrize(
    ("accident", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (exceptions.IBMRuntimeError("lost reply"), RbscError),
    ],
)
def test_a_job_whose_id_was_never_recorded_is_found_by_its_tag(
    cloud, run, tmp_path, accident, raised
):
    cloud.after_submit = {2: accident}
    with pytest.raises(raised):
        run()
    assert (tmp_path / "job-00002.id").read_text() == ""
    run()
    assert len(cloud.sent) == 4


@pytest.mark.parametrize(
    "accident", [ConnectionError("no route"), exceptions.RuntimeJobTimeoutError("slow")]
)
def test_a_broken_connection_loses_nothing(cloud, run, accident):
    cloud.scripts = {2: [accident, "DONE"]}
    with pytest.raises(RbscError, match="resume"):
        run()
    run()
    assert len(cloud.sent) == 4


def test_an_id_that_the_account_does_not_know_is_not_paid_for_again(cloud, run):
    cloud.scripts = {0: ["QUEUED"]}
    with pytest.raises(RbscError):
        run(timeout=0)
    cloud.sent.clear()
    with pytest.raises(RbscError, match="no job id0"):
        run()
    assert not cloud.sent


def test_a_resumed_run_keeps_its_circuits_when_the_device_is_calibrated_anew(cloud, run):
    cloud.scripts = {1: ["ERROR"]}
    with pytest.raises(RbscError):
        run()
    before = compiled(LAYER, "casablanca")
    for qubit in before.report().circuits[0].qubits[:2]:
        cloud.target["measure"][(qubit,)].error = 0.3
    after = rbsc.compile(before.program, cloud, effort=0.3)
    assert after.circuits != before.circuits
    run(after)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "confirm with hardware=True"), ({"hardware": True}, "needs a folder")],
)
def test_a_real_device_needs_the_flag_and_a_folder(cloud, options, message):
    built = compiled(LAYER, "casablanca")
    with pytest.raises(RbscError, match=message):
        built.run(inputs_for(built.program), backend=cloud, **options)
    assert not cloud.sent


def test_the_command_line_reaches_the_account_only_with_the_flag(cloud, tmp_path):
    (tmp_path / "layer.rbs").write_text(LAYER.replace("|", "\n"))
    command = [
        "run",
        f"{tmp_path}/layer.rbs",
        "-ix=1,2,3",
        "-iw=1,2,3",
        "--backend=ibmq_casablanca",
    ]
    for extra, code in [(["--hardware"], 2), (["--hardware", f"--folder={tmp_path}/run"], 0)]:
        assert not cloud.sent
        with pytest.raises(SystemExit) as exit:
            main(command + extra)
        assert exit.value.code == code
    assert cloud.sent


def test_the_stand_in_matches_the_installed_package():
    assert set(get_args(JobStatus)) == {
        "INITIALIZING",
        "QUEUED",
        "RUNNING",
        "DONE",
        "ERROR",
        "CANCELLED",
    }
    for method in ("job_id", "status", "result", "error_message"):
        inspect.signature(getattr(runtime.RuntimeJobV2, method)).bind("self")
    inspect.signature(runtime.QiskitRuntimeService.job).bind("self", "id")
    inspect.signature(runtime.QiskitRuntimeService.jobs).bind("self", job_tags=["tag"], limit=None)
    assert isinstance(runtime.IBMBackend.service, property)
    for name in (
        "RuntimeJobFailureError",
        "RuntimeJobTimeoutError",
        "RuntimeJobNotFound",
        "IBMError",
    ):
        assert issubclass(getattr(exceptions, name), QiskitError)
    sampler = runtime.SamplerV2(mode=FakeCasablancaV2())
    assert sampler.options.environment.job_tags in (None, [])
