"""Where a run goes: `on`, its shorthand, paid samplers, and backends of one's own."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

import rbsc
from rbsc import RbscError
from rbsc.compiler.saving import executable_to_data
from rbsc.devices.catalog import fake_backend
from rbsc.runtime.backends.base import Backend, Place
from rbsc.runtime.options import RunOptions
from rbsc.runtime.plan import plan_run
from rbsc.simulation.ideal.inputs import checked
from tests.common import DATA, compiled, inputs_for, program, rms

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 0:3 method=ancilla"
INPUTS = inputs_for(program(LAYER), 3) | {"w": np.array([0.3, 1.1, -0.7])}
EXACT = rbsc.execute(program(LAYER), INPUTS)


@pytest.fixture
def built():
    return compiled(LAYER, "manila")


def noisy_sampler():
    return rbsc.NoisySampler("manila", seed=1)


@pytest.mark.parametrize(
    ("place", "keywords"),
    [
        (rbsc.Simulator, dict),
        (lambda: rbsc.Simulator("gates"), lambda: {"noise": "gates"}),
        (lambda: rbsc.Simulator(True, workers=ThreadPoolExecutor(2)), lambda: {"noise": True}),
        (lambda: rbsc.Sampler(noisy_sampler()), lambda: {"sampler": noisy_sampler()}),
        (lambda: rbsc.IBMRuntime("manila"), lambda: {"backend": "manila"}),
    ],
)
def test_the_keywords_are_a_shorthand_for_on(built, place, keywords):
    found = built.run(INPUTS, on=place(), shots=200, seed=0)
    assert found.to_dict() == built.run(INPUTS, shots=200, seed=0, **keywords()).to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda built: built.run(INPUTS, on="manila"), "on takes an rbsc.Simulator"),
        (lambda built: built.run(INPUTS, on=rbsc.Simulator), "on takes an rbsc.Simulator"),
        (lambda built: built.run(INPUTS, on=rbsc.Simulator(), noise=True), "rather than beside"),
        (lambda built: built.run(INPUTS, on=rbsc.Simulator(), timeout=0), "rather than beside"),
        (
            lambda built: built.run(INPUTS, on=rbsc.Simulator(), twirling=False),
            "rather than beside",
        ),
        (lambda _: rbsc.Simulator("loud"), "noise"),
        (lambda _: rbsc.Simulator(workers=2), "no executor"),
        (lambda _: rbsc.Sampler("manila"), "no SamplerV2"),
        (lambda _: rbsc.Sampler(StatevectorSampler(), timeout=1), "only if it is on a real"),
        (lambda _: rbsc.Sampler(StatevectorSampler(), noise=rbsc.Noise(zz=0)), "noise of its own"),
        (lambda _: rbsc.IBMRuntime("manilla"), "the nearest is 'manila'"),
        (lambda _: rbsc.IBMRuntime("manila", hardware=True), "is simulated"),
        (lambda _: rbsc.IBMRuntime("manila", twirling="all"), "twirling is True, False"),
    ],
)
def test_a_wrong_place_is_refused(built, call, message):
    with pytest.raises(RbscError, match=message):
        call(built)


def test_a_plan_follows_from_its_arguments_and_leaves_the_executable_alone():
    built = compiled("qubits 6|load x 0:6|pyramid w 0:6|read amplitudes 4:6 method=ancilla")
    executable, batch = built._executable, checked(built.program.inputs, inputs_for(built.program))
    before = json.dumps(executable_to_data(executable))
    options = RunOptions(rbsc.Simulator(noise=True), shots=50_000)
    first, second = (plan_run(executable, batch, options, seed=5) for _ in range(2))
    assert (first.jobs, first.request) == (second.jobs, second.request)
    np.testing.assert_equal(first.training, second.training)
    assert first.executable.scheme.share != executable.scheme.share
    assert json.dumps(executable_to_data(executable)) == before


def test_a_refused_run_leaves_no_folder(built, tmp_path):
    with pytest.raises(RbscError, match="shots"):
        built.run(INPUTS, shots=0, folder=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_refused_run_deletes_nothing_of_the_users(built, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / ".settings").touch()
    with pytest.raises(RbscError, match="shots"):
        built.run(INPUTS, shots=0, folder=tmp_path / "missing" / ".." / "own")
    assert (tmp_path / "own" / ".settings").exists()


class Vendor:
    """A sampler that keeps an account of its jobs, and may lose one's result."""

    def __init__(self, loses=None):
        self.shots, self._loses, self._sampler = [], loses, noisy_sampler()

    def run(self, pubs, shots):
        self.shots.append(shots * len(pubs[0][1]))
        job = self._sampler.run(pubs, shots=shots)
        if len(self.shots) == self._loses:
            job.result = lambda: (_ for _ in ()).throw(ConnectionError("the line went dead"))
        return job


def test_a_paid_sampler_gets_the_jobs_that_were_planned(built, tmp_path):
    plan, vendor = built.plan(0.002, inputs=3), Vendor()
    result = built.run(
        INPUTS, on=rbsc.Sampler(vendor, paid=True), shots=plan.shots, folder=tmp_path
    )
    assert (len(vendor.shots), sum(vendor.shots)) == (plan.jobs, plan.total_shots)
    assert plan.jobs > 1
    assert rms(result.values, EXACT) < 0.03


def test_no_paid_job_is_sent_twice_unasked(built, tmp_path):
    def run(vendor):
        return built.run(INPUTS, on=rbsc.Sampler(vendor, paid=True), shots=200_000, folder=tmp_path)

    with pytest.raises(ConnectionError):
        run(Vendor(loses=2))
    with pytest.raises(RbscError, match=r"may have been paid for.*job-00001\.id"):
        run(vendor := Vendor())
    assert not vendor.shots
    (tmp_path / "job-00001.id").unlink()
    assert rms(run(vendor).values, EXACT) < 0.03
    assert len(vendor.shots) == len(list(tmp_path.glob("job-*.npz"))) - 1


def test_a_paid_sampler_does_not_resume_with_other_circuits(tmp_path):
    def run(target, vendor):
        built = rbsc.compile(program(LAYER), target, effort=0.1)
        return built.run(INPUTS, on=rbsc.Sampler(vendor, paid=True), folder=tmp_path)

    target = deepcopy(fake_backend("manila").target)
    with pytest.raises(ConnectionError):
        run(target, Vendor(loses=1))
    (tmp_path / "job-00000.id").rename(tmp_path / "job-00000.lost")
    target["measure"][(1,)].error = 0.3
    with pytest.raises(RbscError, match=r"differs in its (circuits|device's calibration)"):
        run(target, vendor := Vendor())
    assert not vendor.shots


def test_a_paid_sampler_gets_no_wrong_circuit(built, tmp_path):
    rbsc.compile(built.program, "manila").save(tmp_path / "own.json")
    own, vendor = rbsc.load(tmp_path / "own.json"), Vendor()
    circuit = own.circuits[0]
    circuit.data.remove(next(step for step in circuit.data if step.name == "cx"))
    with pytest.warns(match="no folder"), pytest.raises(RbscError, match="do not give the program"):
        own.run(INPUTS, on=rbsc.Sampler(vendor, paid=True))
    assert not vendor.shots


class Halving(Backend):
    """Runs each row twice with half its shots, and adds the two up."""

    def __init__(self, inner, seen):
        self._inner, self._seen = inner, seen
        self.name, self.noise, self.limits = f"halves on {inner.name}", inner.noise, inner.limits
        self.prices = inner.prices

    def sample(self, work, jobs):
        def doubled(executable, half):
            return np.tile(work.angles(executable, whole[half.number]), (2, 1))

        whole = {job.number: job for job in jobs}
        twice = (job._replace(repeats=2 * job.repeats, training=2 * job.training) for job in jobs)
        halves = [job._replace(shots=-(-job.shots // 2)) for job in twice]
        for half, counts in self._inner.sample(work._replace(angles=doubled), halves):
            job, outcomes = whole[half.number], counts.outcomes
            self._seen.append(outcomes.rows / job.rows)
            merged = outcomes._replace(rows=job.rows, row=outcomes.row % job.rows)
            yield job, counts._replace(outcomes=merged)


@dataclass
class InHalves(Place):
    inner: Place
    seen: list

    def _backend(self, demand):
        return Halving(self.inner._backend(demand), self.seen)


def test_a_wrapper_may_map_rows_to_executions_its_own_way(built, tmp_path):
    on = InHalves(rbsc.Simulator(noise=True), seen := [])
    result = built.run(INPUTS, on=on, shots=20_000, seed=0, folder=tmp_path)
    assert set(seen) == {2}
    assert rms(result.values, EXACT) < 0.03
    jobs = len(seen)
    (tmp_path / "job-00000.npz").unlink()
    resumed = built.run(INPUTS, on=on, shots=20_000, seed=0, folder=tmp_path)
    assert len(seen) == jobs + 1
    assert resumed.to_dict() == result.to_dict() == rbsc.decode_run(tmp_path).to_dict()


def test_an_old_samplers_folder_resumes_only_with_its_training_circuits(tmp_path):
    class Sampler(Vendor):
        pass

    folder = shutil.copytree(DATA / "run-v1-sampler", tmp_path / "run")
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    stored = json.loads((folder / "run.json").read_text())["request"]
    other = [] if stored["calibration"] else ["regression"]
    with pytest.raises(RbscError, match="differs in its calibration"):
        built.run(
            inputs, sampler=Sampler(), shots=stored["shots"], corrections=other, folder=folder
        )
