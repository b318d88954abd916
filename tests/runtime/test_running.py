"""Budgets, run folders, saved programs, samplers and executors."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, Future, LocalCluster
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.devices.catalog import fake_backend
from rbsc.devices.circuits import without_delays
from rbsc.runtime.backends import simulator as simulated
from rbsc.runtime.budgets import share_out
from rbsc.runtime.jobs import MAX_EXECUTIONS, Limits
from rbsc.runtime.layout import jobs_of
from rbsc.simulation.aer import Aer
from tests.common import DATA, PRICES, compiled, inputs_for, program, rms

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 1:3 method=ancilla"
PAIR = "qubits 2|load x 0:2|read probabilities 0:2"


@pytest.fixture
def built():
    return compiled(LAYER, "casablanca")


@pytest.fixture
def small_jobs(monkeypatch):
    monkeypatch.setattr(Aer, "rows_per_job", 2)
    monkeypatch.setattr(simulated, "rows_per_job", lambda build: 2)


def same(first, second):
    np.testing.assert_equal(first.to_dict(), second.to_dict())


@given(st.integers(3, 10**7), st.integers(1, 3000), st.integers(1, 3), st.booleans(), st.data())
def test_jobs_cover_the_budget_within_the_limits(shots, rows, circuits, trains, data):
    limits = Limits(data.draw(st.integers(100, 5000)), data.draw(st.integers(10**6, 10**8)))
    budget = share_out(shots, rows, circuits, trains, PRICES)
    taken = np.zeros((circuits, rows + budget.training), int)
    for job in jobs_of(budget, limits):
        assert job.stop - job.start <= limits.rows
        assert job.shots <= min(limits.shots, MAX_EXECUTIONS // (job.stop - job.start))
        taken[job.circuit, job.start : job.stop] += job.shots
    assert (taken[:, :rows] == budget.shots).all()
    assert (
        rows * (shots - circuits) - 32 * circuits < taken.sum() == budget.executions <= rows * shots
    )


@given(st.integers(100, 10**5), st.integers(1, 1000), st.integers(1, 3), st.integers(10**4, 10**6))
def test_a_devices_jobs_all_carry_calibration_inputs(shots, rows, circuits, executions):
    budget = share_out(shots, rows, circuits, True, PRICES)
    jobs = jobs_of(budget, Limits(executions=executions, carries_training=True))
    taken = np.zeros((circuits, rows + budget.training), int)
    for job in jobs:
        assert job.rows <= Limits().rows
        assert job.executions <= executions
        assert bool(job.training) == bool(budget.training)
        taken[job.circuit, job.start : job.stop] += job.repeats * job.shots
        np.add.at(taken[job.circuit], list(job.training), job.shots)
    assert taken.all()
    assert np.ptp(taken[:, :rows]) == 0
    assert 0.9 * budget.shots <= taken[0, 0] <= budget.shots
    assert 0.98 * budget.executions <= taken.sum() <= budget.executions


def test_a_plan_waits_as_long_between_shots_as_its_device_does(tmp_path):
    path, original = tmp_path / "saved.json", compiled(PAIR, "miami")
    plan = original.plan(0.01)
    assert plan.seconds == pytest.approx(
        2 + (plan.parameter_sets + plan.total_shots) * 4e-3, rel=0.01
    )
    original.save(path)
    content = json.loads(path.read_text())
    device = content["device"]
    older = {key: device[key] for key in device.keys() - {"rep_delay", "snapshot"}}
    for change in ({"device": device | {"name": "unheard of"}}, {"version": 1, "device": older}):
        path.write_text(json.dumps(content | change))
        assert rbsc.load(path).plan(0.01) == plan


@pytest.mark.parametrize("noise", [False, True])
def test_a_plan_gives_its_precision(built, noise):
    plan, inputs = built.plan(0.02, inputs=40, noise=noise), inputs_for(built.program, 40)
    result = built.run(inputs, shots=plan.shots, noise=noise, seed=0)
    assert 0.015 < rms(result.values, rbsc.execute(built.program, inputs)) < 0.025
    assert plan.total_shots <= 40 * plan.shots
    shots = plan.total_shots * (252.3e-6 + built.report().circuits[0].duration)
    assert plan.seconds == pytest.approx(2 * plan.jobs + 4e-3 * plan.parameter_sets + shots)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 0}, "shots must be"),
        ({"shots": 10.5}, "shots must be"),
        ({"shots": 10**8}, "too many shots"),
        ({"sampler": 3}, "no SamplerV2"),
        ({"executor": 3}, "no executor"),
        ({"sampler": StatevectorSampler(), "backend": "bogota"}, "only one of"),
        ({"backend": "bogota"}, "not native to bogota"),
        ({"backend": "casablanca", "hardware": True}, "is simulated"),
        ({"sampler": StatevectorSampler(), "hardware": True}, "on a real device"),
    ],
)
def test_refusals(built, options, message):
    with pytest.raises(RbscError, match=message):
        built.run(inputs_for(built.program), **options)


def test_a_fake_backend_refuses_too_many_qubits_but_an_ideal_run_works():
    wide = compiled("qubits 70|load x 0:70|read probabilities 0:70", "kingston")
    inputs = {"x": np.arange(70) % 23 == 0}
    with pytest.raises(RbscError, match="at most 24 qubits, and this circuit uses 70"):
        wide.run(inputs, backend="kingston")
    for options in (
        {},
        {"sampler": SamplerV2(options={"backend_options": {"method": "matrix_product_state"}})},
    ):
        np.testing.assert_allclose(
            wide.run(inputs, shots=300, **options).values, inputs["x"] / 4, atol=0.12
        )


def test_the_noise_on_the_used_qubits_is_aers_own_for_the_whole_device(built):
    inputs = inputs_for(built.program, 4)
    whole = SamplerV2.from_backend(AerSimulator.from_backend(fake_backend("casablanca")), seed=0)
    # Aer would also let the qubits decay during a delay.
    pubs = [(without_delays(circuit), angles) for circuit, angles in built.bind(inputs)]
    theirs = built.decode(whole.run(pubs, shots=40_000).result(), corrections=["postselect"])
    job = rbsc.NoisySampler("casablanca", noise="gates", seed=0).run(pubs, shots=40_000)
    ours = built.decode(job.result(), corrections=["postselect"])
    ran = built.run(inputs, shots=40_000, noise="gates", seed=0)
    np.testing.assert_allclose(ran.kept, theirs.kept, atol=0.012)
    assert ours.kept.max() < 0.9
    np.testing.assert_allclose(ours.kept, theirs.kept, atol=0.012)
    np.testing.assert_allclose(ours.values, theirs.values, atol=0.02)


def test_equal_rows_get_their_own_samples_and_a_seed_repeats(built):
    inputs = {"x": np.ones((8, 3)), "w": [1, 2, 3]}
    result = built.run(inputs, seed=1)
    assert len(np.unique(result.values, axis=0)) == 8
    same(result, built.run(inputs, seed=1))


def test_a_fake_backend_through_the_runtime(built, tmp_path):
    inputs = inputs_for(built.program, 2)
    result = built.run(inputs, shots=20_000, backend="casablanca", seed=0, folder=tmp_path)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.05)
    assert result.kept.max() < 0.9
    assert len(list(tmp_path.glob("*.id"))) >= 2


def test_a_fake_backend_that_is_still_running_is_timed_out(built):
    with pytest.raises(RbscError, match="still waiting after 0 s"):
        built.run(inputs_for(built.program), shots=100, backend="casablanca", timeout=0)


@pytest.mark.parametrize("way", ["backend", "sampler"])
def test_another_fake_device_gets_a_note_and_its_own_readout_errors(way):
    backend = FakeManilaV2()
    sampler = RuntimeSampler(backend, {"simulator": {"seed_simulator": 0}})
    place = {way: backend if way == "backend" else sampler}
    result = rbsc.compile(program(PAIR), CouplingMap.from_line(2)).run(
        {"x": [1, 0]}, shots=8000, seed=0, corrections=["readout"], **place
    )
    assert "compiled for the coupling graph but run on manila" in result.notes[0]
    np.testing.assert_allclose(result.values, [1, 0], atol=0.035)


def test_more_shots_than_were_asked_for_are_used_and_fewer_are_refused(tmp_path):
    class Scaling(StatevectorSampler):
        def run(self, pubs, *, shots):
            return super().run(pubs, shots=int(factor * shots))

    built, inputs, factor = compiled(PAIR, "manila"), {"x": [1, 1]}, 4
    result = built.run(inputs, shots=100, sampler=Scaling(seed=0), folder=tmp_path)
    np.testing.assert_allclose(result.stderr, 0.5 / 20, rtol=0.05)
    same(result, rbsc.decode_run(tmp_path))
    factor = 0.5
    with pytest.raises(RbscError, match="1 rows of 50 shots, not 1 of 100"):
        built.run(inputs, shots=100, sampler=Scaling())


class Interrupted(Exception):
    pass


def stop_after(jobs):
    def progress(done, total):
        if done == jobs:
            raise Interrupted

    return progress


@pytest.mark.usefixtures("small_jobs")
def test_an_interrupted_run_resumes_where_it_stopped(built, tmp_path):
    inputs, options = inputs_for(built.program, 6), {"noise": True, "seed": 3}
    with pytest.raises(Interrupted):
        built.run(inputs, folder=tmp_path, progress=stop_after(2), **options)
    with pytest.raises(RbscError, match="have no counts yet"):
        rbsc.decode_run(tmp_path)
    seen = []
    resumed = built.run(
        inputs, folder=tmp_path, progress=lambda done, _: seen.append(done), **options
    )
    assert seen[0] == 3
    same(resumed, built.run(inputs, **options))
    same(resumed, rbsc.decode_run(tmp_path))


def test_a_killed_command_resumes(built, tmp_path, capsys):
    built.save(tmp_path / "layer.json")
    np.savez(tmp_path / "inputs.npz", **inputs_for(built.program, 1500))
    command = [
        "run",
        f"{tmp_path}/layer.json",
        "-i",
        f"{tmp_path}/inputs.npz",
        "--shots=50",
        "--json",
    ]
    in_folder = [*command, f"--folder={tmp_path}/run", "--progress"]
    with subprocess.Popen(
        [sys.executable, "-m", "rbsc", *in_folder], stderr=subprocess.PIPE
    ) as process:
        process.stderr.readline()
        process.kill()
    printed = []
    for arguments in (in_folder, command):
        with pytest.raises(SystemExit):
            main(arguments)
        printed.append(capsys.readouterr())
    assert "jobs: 1 of" not in printed[0].err
    assert json.loads(printed[0].out) == json.loads(printed[1].out)


def test_a_folder_refuses_any_other_run(built, tmp_path):
    inputs = inputs_for(built.program)
    built.run(inputs, seed=0, folder=tmp_path)
    for other, given_inputs, options, differs in [
        (built, inputs | {"x": -inputs["x"]}, {}, "inputs"),
        (built, inputs, {"shots": 10}, "shots"),
        (built, inputs, {"noise": True}, "sampler"),
        (built, inputs, {"seed": 1}, "seed"),
        (compiled(LAYER, "hanoi"), inputs, {}, "device"),
        (compiled(LAYER.replace("1:3", "0:2"), "casablanca"), inputs, {}, "program"),
    ]:
        with pytest.raises(RbscError, match=f"differs in its {differs}"):
            other.run(given_inputs, folder=tmp_path, **options)
    with FileLock(tmp_path / ".lock"), pytest.raises(RbscError, match="another process"):
        built.run(inputs, seed=0, folder=tmp_path)
    (tmp_path / "run.json").unlink()
    with pytest.raises(RbscError, match="holds other files"):
        built.run(inputs, seed=0, folder=tmp_path)


def with_gate(circuit, add):
    """A copy of the circuit, with `add(copy, qubit)` called before each measurement."""
    edited = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name == "measure":
            add(edited, instruction.qubits[0])
        edited.append(instruction)
    return edited


def wrapped(angle):
    inner = QuantumCircuit(1, name="mine")
    inner.rx(angle, 0)
    return lambda circuit, qubit: circuit.append(inner.to_gate(), [qubit])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda c, q: None, lambda c, q: c.x(q)),
        (lambda c, q: c.x(q), lambda c, q: None),
        (lambda c, q: c.rx(0.1, q), lambda c, q: c.rx(0.1 + 1e-9, q)),
        (lambda c, q: c.unitary(np.eye(2), q), lambda c, q: c.unitary(np.eye(2)[::-1], q)),
        (wrapped(0.1), wrapped(0.2)),
    ],
    ids=["edited", "no longer edited", "angle", "matrix", "definition"],
)
def test_a_folder_made_with_other_circuits_is_refused(first, second, tmp_path):
    built = rbsc.compile(program(PAIR), "bogota", effort=0.1)
    original, options = built.circuits[0], {"sampler": StatevectorSampler(), "folder": tmp_path}
    built.circuits = [with_gate(original, first)]
    result = built.run({"x": [1, 0]}, shots=50, **options)
    built.circuits = [with_gate(original, first)]
    same(result, built.run({"x": [1, 0]}, shots=50, **options))
    same(result, rbsc.decode_run(tmp_path))
    built.circuits[0] = with_gate(original, second)
    with pytest.raises(RbscError, match="differs in its edits to the circuits"):
        built.run({"x": [1, 0]}, shots=50, **options)


def test_too_few_circuits_are_refused():
    built = rbsc.compile(program(PAIR), "bogota", effort=0.1)
    built.circuits = []
    with pytest.raises(RbscError, match="takes 1 circuits, not 0"):
        built.run({"x": [1, 0]})


def test_circuits_moved_to_other_qubits_are_corrected_for_those(tmp_path):
    backend = FakeManilaV2()
    for qubit in (3, 4):
        backend.target["measure"][qubit,].error = 0.25
    built = rbsc.compile(program(PAIR), backend.target, effort=0.1)
    (circuit,), used = built.circuits, built.report().circuits[0].qubits
    assert not {3, 4} & set(used)
    moved = dict(zip(used, (3, 4), strict=True))
    built.circuits = [circuit.copy_empty_like()]
    for step in circuit.data:
        qubits = [moved[circuit.find_bit(qubit).index] for qubit in step.qubits]
        built.circuits[0].append(step.operation, qubits, step.clbits)
    options = {"noise": True, "seed": 0, "corrections": ["readout"], "folder": tmp_path}
    result = built.run({"x": [1, 0]}, shots=20_000, **options)
    np.testing.assert_allclose(result.values, [1, 0], atol=0.04)
    same(result, rbsc.decode_run(tmp_path))


def test_a_folder_refuses_other_noise_and_another_backend_behind_the_same_sampler(tmp_path):
    target, inputs = FakeManilaV2().target, {"x": [1, 0]}
    before = rbsc.compile(program(PAIR), target, effort=0.1)
    before.run(inputs, noise=True, folder=tmp_path / "noise")
    target["measure"][before.report().circuits[0].qubits[0],].error *= 1.001
    with pytest.raises(RbscError, match="differs in its device's calibration"):
        rbsc.compile(program(PAIR), target, effort=0.1).run(
            inputs, noise=True, folder=tmp_path / "noise"
        )
    options = {"shots": 50, "corrections": [], "folder": tmp_path / "sampler"}
    before.run(inputs, sampler=RuntimeSampler(fake_backend("manila")), **options)
    with pytest.raises(RbscError, match="differs in its backend"):
        before.run(inputs, sampler=RuntimeSampler(fake_backend("bogota")), **options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("compiled.json", "does not hold the circuits"),
        ("calibration.npz", "does not hold the counts"),
        ("job-00000.npz", "does not hold the counts"),
    ],
)
def test_a_file_from_another_run_is_not_decoded(name, message, tmp_path):
    for seed, device in enumerate(["manila", "casablanca"]):
        compiled(PAIR, device).run({"x": [1, 0]}, noise=True, seed=seed, folder=tmp_path / device)
    shutil.copy(tmp_path / "casablanca" / name, tmp_path / "manila")
    with pytest.raises(RbscError, match=message):
        rbsc.decode_run(tmp_path / "manila")


def test_someone_elses_run_json_is_left_alone(built, tmp_path):
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(RbscError, match="not an rbsc run"):
        built.run(inputs_for(built.program), folder=tmp_path)
    assert (tmp_path / "run.json").read_text() == "{}"


@pytest.mark.parametrize("device", ["essex", "kingston", CouplingMap.from_line(2)])
def test_a_folders_own_compiled_program_resumes_it(device, tmp_path):
    result = rbsc.compile(program(PAIR), device, effort=0.1).run({"x": [1, 2]}, folder=tmp_path)
    same(result, rbsc.load(tmp_path / "compiled.json").run({"x": [1, 2]}, folder=tmp_path))


@pytest.mark.parametrize(
    ("text", "device"),
    [
        (LAYER.replace("ancilla", "pairs"), "cairo"),
        (
            "qubits 4|load_matrix X 0:2 2:4|butterfly w 0:4 gate=fbs|read amplitudes 0:2 2:4",
            "essex",
        ),
    ],
)
def test_a_saved_program_comes_back_whole_without_compiling(text, device, tmp_path, monkeypatch):
    original = compiled(text, device)
    original.save(tmp_path / "saved.json")
    monkeypatch.setattr("rbsc.compiler.search.extended", None)
    loaded, inputs = rbsc.load(tmp_path / "saved.json"), inputs_for(original.program)
    assert loaded.circuits == original.circuits
    assert loaded.stages() == original.stages()
    assert loaded.report() == original.report()
    same(loaded.run(inputs, noise=True, seed=0), original.run(inputs, noise=True, seed=0))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "cut short"),
        (lambda text: text.replace('"version": 1', '"version": 9'), "version 9.*upgrade"),
        (lambda text: text.replace('"scheme"', '"plot"'), "damaged"),
        (lambda text: "[]", "not an rbsc compiled program"),
    ],
)
def test_a_damaged_or_newer_file_is_named(damage, message, tmp_path):
    (tmp_path / "saved.json").write_text(damage((DATA / "run-v1" / "compiled.json").read_text()))
    with pytest.raises(RbscError, match=message):
        rbsc.load(tmp_path / "saved.json")


def test_version_1_of_compiled_programs_and_run_folders_still_opens(tmp_path):
    folder = shutil.copytree(DATA / "run-v1", tmp_path / "run")
    stored, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    assert stored.verify().ok
    decoded = rbsc.decode_run(folder)
    np.testing.assert_allclose(decoded.values, rbsc.execute(stored.program, inputs), atol=0.06)
    same(stored.run(inputs, noise=True, seed=0, folder=folder), decoded)
    assert (folder / "run.json").read_text() == (DATA / "run-v1" / "run.json").read_text()
    (folder / "job-00001.npz").unlink()
    same(stored.run(inputs, noise=True, seed=0, folder=folder), decoded)
    stored.circuits = [with_gate(stored.circuits[0], lambda circuit, qubit: circuit.x(qubit))]
    with pytest.raises(RbscError, match="differs in its edits to the circuits"):
        stored.run(inputs, noise=True, seed=0, folder=folder)


@pytest.mark.usefixtures("small_jobs")
@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_an_executor_gives_the_same_result(built, make):
    inputs, options = inputs_for(built.program, 6), {"noise": True, "seed": 0}
    with make(2) as executor:
        same(built.run(inputs, executor=executor, **options), built.run(inputs, **options))


@pytest.mark.usefixtures("small_jobs")
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result(built):
    inputs, options = inputs_for(built.program, 16), {"noise": True, "seed": 0}
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(done, total):
            if done == 2:
                os.kill(workers.pop(), signal.SIGKILL)

        spread = built.run(inputs, executor=client, progress=kill_one, **options)
    assert len(workers) == 1
    same(spread, built.run(inputs, **options))


def test_a_dask_worker_may_be_lost_just_as_its_result_arrives(built, monkeypatch):
    fetch = Future._result

    async def fetch_and_lose(future, **options):
        result = await fetch(future, **options)
        future._state.lose()
        return result

    monkeypatch.setattr(Future, "_result", fetch_and_lose)
    inputs = inputs_for(built.program, 2)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        same(built.run(inputs, executor=client, seed=0), built.run(inputs, seed=0))


@pytest.mark.usefixtures("small_jobs")
@pytest.mark.parametrize("has_counts", [True, False])
def test_a_run_resumes_after_an_upgrade_has_changed_the_circuits(has_counts, tmp_path):
    source = program("qubits 5|load x 0:5|butterfly w 0:5|read amplitudes 3:5 method=ancilla")
    older, newer = (rbsc.compile(source, "hanoi", objective=aim) for aim in ("depth", "fidelity"))
    assert older.circuits != newer.circuits
    older._executable.settings.update(newer._executable.settings)
    inputs, options = inputs_for(source, 4), {"noise": True, "seed": 0}
    with pytest.raises(Interrupted):
        older.run(inputs, folder=tmp_path, progress=stop_after(1), **options)
    for path in [] if has_counts else tmp_path.glob("job-*"):
        path.unlink()
    same(newer.run(inputs, folder=tmp_path, **options), older.run(inputs, **options))


def test_resuming_removes_the_drafts_of_a_killed_run(built, tmp_path):
    inputs = inputs_for(built.program)
    first = built.run(inputs, seed=0, folder=tmp_path)
    (draft := tmp_path / f".{'0f' * 16}.part").write_bytes(b"half")
    same(built.run(inputs, seed=0, folder=tmp_path), first)
    assert not draft.exists()


def test_the_readout_correction_undoes_no_errors_that_never_happened(built):
    inputs, asked = inputs_for(built.program), ["postselect", "readout"]
    found, plain = (built.run(inputs, seed=0, corrections=each) for each in (asked, asked[:1]))
    np.testing.assert_allclose(found.values, plain.values, atol=1e-12)
    assert "did nothing" in found.notes[0]
    ideal = built.run(inputs, sampler=SamplerV2(seed=0), corrections=asked)
    assert any("never happened" in note for note in ideal.notes)
    assert not any("readout" in note for note in built.run(inputs, noise=True, seed=0).notes)


@pytest.mark.parametrize(
    "call",
    [
        lambda built, inputs: built.run(inputs),
        lambda built, inputs: built.sample(inputs),
        lambda built, inputs: built.verify(inputs),
        lambda built, inputs: built.plan(0.1, inputs=10**10),
        lambda built, inputs: built.plan(0.001, inputs=10**8, noise=False),
        lambda built, inputs: built.run(inputs | {"x": np.ones((50, 1, 2))}, shots=10**7),
        lambda built, inputs: built.sample(inputs | {"x": np.ones((50, 1, 2))}),
        lambda built, inputs: rbsc.models.differentiable(built.program, inputs),
        lambda built, inputs: rbsc.parse("qubits 2\nrbs t[500000000] 0 1\nread probabilities 0"),
    ],
)
def test_what_is_past_the_limits_is_refused_before_any_work(call):
    built = compiled("qubits 2|load x 0:2|rbs t 0 1|read probabilities 0:2")
    with pytest.raises(RbscError, match="too many"):
        call(built, {"x": np.ones((10**5, 1, 2)), "t": np.ones(10**5)})
