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
from distributed import Client, LocalCluster
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.running.jobs import MAX_EXECUTIONS, Limits, share_out
from rbsc.targets.catalog import fake_backend
from rbsc.targets.simulate import Simulator
from tests.common import DATA, compiled, inputs_for, rms

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 1:3"


@pytest.fixture
def built():
    return compiled(LAYER, "casablanca")


@pytest.fixture
def small_jobs(monkeypatch):
    monkeypatch.setattr(Simulator, "rows_per_job", 2)


def same(first, second):
    np.testing.assert_equal(first.to_dict(), second.to_dict())


@given(st.integers(3, 10**7), st.integers(1, 3000), st.integers(1, 3), st.booleans(), st.data())
def test_jobs_cover_the_budget_within_the_limits(shots, rows, circuits, calibrates, data):
    limits = Limits(data.draw(st.integers(100, 5000)), data.draw(st.integers(10**6, 10**8)))
    budget = share_out(shots, rows, circuits, calibrates)
    taken = np.zeros((circuits, rows + budget.probes), int)
    for job in budget.jobs(limits):
        assert job.stop - job.start <= limits.rows
        assert job.shots <= min(limits.shots, MAX_EXECUTIONS // (job.stop - job.start))
        taken[job.circuit, job.start : job.stop] += job.shots
    assert (taken[:, :rows] == budget.shots).all()
    assert (
        rows * (shots - circuits) - 32 * circuits < taken.sum() == budget.executions <= rows * shots
    )


@pytest.mark.parametrize("noise", [False, True])
def test_a_plan_gives_its_precision(built, noise):
    plan, inputs = built.plan(0.02, inputs=40, noise=noise), inputs_for(built.program, 40)
    result = built.run(inputs, shots=plan.shots, noise=noise, seed=0)
    assert 0.015 < rms(result.values, rbsc.execute(built.program, inputs)) < 0.025
    assert plan.total_shots <= 40 * plan.shots
    assert plan.seconds == pytest.approx(
        plan.total_shots * (250e-6 + built.report().circuits[0].duration)
    )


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
    ],
)
def test_refusals(built, options, message):
    with pytest.raises(RbscError, match=message):
        built.run(inputs_for(built.program), **options)


def test_noise_on_too_many_qubits_is_refused_but_an_ideal_run_works():
    wide = compiled("qubits 70|load x 0:70|read probabilities 0:70", "kingston")
    inputs = {"x": np.arange(70) % 23 == 0}
    with pytest.raises(RbscError, match="at most 24 qubits, and this circuit uses 70"):
        wide.run(inputs, noise=True)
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
    theirs = built.decode(
        whole.run(built.bind(inputs), shots=40_000).result(), corrections=["postselect"]
    )
    ours = built.run(inputs, shots=40_000, noise=True, seed=0, corrections=["postselect"])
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
    assert len(list(tmp_path.glob("*.id"))) > 2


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


@pytest.mark.parametrize(
    ("text", "device"),
    [
        (LAYER + " method=pairs", "cairo"),
        (
            "qubits 4|load_matrix X 0:2 2:4|butterfly w 0:4 gate=fbs|read amplitudes 0:2 2:4",
            "essex",
        ),
    ],
)
def test_a_saved_program_comes_back_whole_without_compiling(text, device, tmp_path, monkeypatch):
    original = compiled(text, device)
    original.save(tmp_path / "saved.json")
    monkeypatch.setattr("rbsc.passes.search.extended", None)
    loaded, inputs = rbsc.load(tmp_path / "saved.json"), inputs_for(original.program)
    assert loaded.circuits == original.circuits
    assert loaded.stages() == original.stages()
    assert loaded.report() == original.report()
    same(loaded.run(inputs, noise=True, seed=0), original.run(inputs, noise=True, seed=0))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "cut short"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*upgrade"),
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
