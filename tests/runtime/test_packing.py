"""Running packed circuits: on simulators, on samplers, and on IBM's service in this process."""

import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap
from qiskit_aer.primitives import SamplerV2 as AerSampler

import rbsc
from rbsc import RbscError
from rbsc.mitigation.catalog import CORRECTIONS
from rbsc.runtime.budgets import share_out
from rbsc.runtime.costs import random_batch
from rbsc.runtime.jobs import Limits
from rbsc.runtime.layout import jobs_of
from tests.common import DATA, PRICES, compiled, inputs_for, program, rms
from tests.runtime.cloud import DONE, FAILED, QUEUED, Cloud
from tests.runtime.test_service import WAYS, _offline, numbers, same  # noqa: F401

pytestmark = pytest.mark.filterwarnings(
    "ignore:The SamplerV2 class is deprecated", "ignore:job .* is due again"
)

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 0:3 method=ancilla"
PAIR = "qubits 2|load x 0:2|read probabilities 0:2"
SCHEMES = {
    "ancilla": LAYER,
    "quadrature": LAYER.replace("ancilla", "quadrature"),
    "pairs": LAYER.replace("ancilla", "pairs"),
    "direct": "qubits 4|load x 0:4|pyramid w 0:4 outputs=2|read probabilities 2:4",
    "overlap": "qubits 3|load x 0:3|read overlap y 0:3",
    "subsets": "qubits 3|load x 0:3 weight=2|pyramid w 0:3|read amplitudes 0:3 weight=2",
    "pauli": "qubits 3|encode x 0:3|cx 0 1|ry w 1|cx 1 2|read expectation zzi,xix 0:3",
}


def errors_of(built, rows, seeds, **options):
    """The errors, and the same over their standard errors."""
    found = []
    for seed in seeds:
        inputs = random_batch(built.program, rows, np.random.default_rng(seed))
        result = built.run(inputs, seed=seed, **options)
        errors = result.values - rbsc.execute(built.program, inputs)
        found.append([errors, errors / result.stderr])
    return np.swapaxes(found, 0, 1)


@given(
    st.integers(50, 10**5),
    st.integers(1, 500),
    st.integers(1, 3),
    st.integers(2, 40),
    st.booleans(),
    st.booleans(),
)
def test_every_input_gets_its_samples_and_every_copy_its_training(
    shots, rows, circuits, copies, trains, is_real
):
    limits = Limits(executions=230_000, carries_training=is_real, circuits=3 if is_real else 1)
    budget = share_out(shots, rows, circuits, trains, PRICES._replace(copies=copies))
    taken = np.zeros((circuits, rows + budget.training, copies), int)
    for job in jobs_of(budget, limits):
        assert job.circuits * job.sets(copies) * job.shots <= limits.executions
        for pub in job.pubs:
            np.add.at(taken[pub.circuit], (job.inputs, np.arange(job.rows) % copies), job.shots)
    own = taken[:, :rows].sum(axis=2)
    assert (
        0.75 * budget.shots <= own.min() == own.max() <= budget.shots + copies * (1 + shots // 5000)
    )
    assert np.count_nonzero(taken[:, :rows], axis=2).min() >= budget.spread
    assert taken[:, rows:].all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_intervals_are_honest_for_every_scheme(scheme):
    built = compiled(SCHEMES[scheme], "kingston", copies=6)
    # With 1,500 values, chance moves a share of 95% by only 0.6%.
    sets = max(3, 15 // math.prod(built.program.readout.shape))
    _, scores = errors_of(built, 100, range(sets), shots=4000, noise=True)
    assert 0.90 <= np.mean(np.abs(scores) <= 1.96) <= 0.98


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("shape", [(), (0,), (2, 3), (23,)])
def test_without_noise_any_batch_gets_the_error_of_its_shots(shape, preset):
    built = compiled(LAYER, "hanoi", copies=4, preset=preset)
    inputs = {"x": np.random.default_rng(0).normal(size=(*shape, 3)), "w": [0.3, 1.1, -0.7]}
    result = built.run(inputs, shots=10_000, seed=0)
    assert result.values.shape == (*shape, 3)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.035)
    alone = compiled(LAYER, "hanoi", preset=preset).run(inputs, shots=10_000, seed=0)
    assert result.stderr.sum() == pytest.approx(alone.stderr.sum(), rel=0.1)


@pytest.mark.parametrize("name", [correction.name for correction in CORRECTIONS])
def test_each_correction_does_no_worse_than_on_one_copy(name):
    text = "qubits 4|load x 0:4|pyramid w 0:4 outputs=2|read amplitudes 2:4 method=ancilla"
    names = ["postselect", name, *["regression"] * (name == "soft_postselect")]
    options = {"shots": 20_000, "noise": True, "corrections": names}
    packed, alone = (
        rms(errors_of(compiled(text, "kingston", copies=n), 20, range(2), **options)[0], 0)
        for n in (3, 1)
    )
    assert packed < 1.5 * alone


def test_a_copy_that_the_calibration_does_not_know_to_be_bad_is_found_out_and_counts_less():
    built = compiled(SCHEMES["quadrature"], "kingston", copies=3)
    spoilt = rbsc.Noise(detuning=dict.fromkeys(built.report().copies[0].qubits[0], 3e6), drift=0)
    good, bad = (errors_of(built, 40, range(2), shots=9000, noise=n)[0] for n in (True, spoilt))
    alone = rbsc.compile(built.program, "kingston", qubits=built.report().copies[0].qubits[0])
    assert rms(bad, 0) < 1.5 * rms(good, 0)
    assert rms(errors_of(alone, 40, range(2), shots=9000, noise=spoilt)[0], 0) > 2 * rms(good, 0)


def test_each_copy_is_postselected_alone():
    built = compiled(LAYER, "kingston", copies=10)
    result = built.run(inputs_for(built.program, 10), noise=True, seed=0)
    expected = np.mean([copy.kept for copy in built.report().copies])
    assert result.kept.mean() == pytest.approx(expected, abs=0.03)
    assert "crosstalk between their gates is not simulated" in " ".join(result.notes)


def test_copies_that_touch_get_a_note():
    for spacing in (0, 1):
        built = compiled(PAIR, "guadalupe", copies="auto", spacing=spacing)
        assert (
            any("touch" in note for note in built.run({"x": [3, 4]}, noise=True).notes) != spacing
        )


def test_packing_divides_the_bill_at_the_same_error():
    alone, packed = (compiled(LAYER, "kingston", copies=n) for n in (1, 12))
    inputs = random_batch(alone.program, 100, np.random.default_rng(0))
    one, many = (each.run(inputs, shots=20_000, noise=True, seed=0) for each in (alone, packed))
    exact = rbsc.execute(alone.program, inputs)
    assert rms(many.values, exact) < 1.2 * rms(one.values, exact)
    assert 10.5 < one.seconds / many.seconds < 12


def test_a_run_too_small_to_calibrate_every_copy_takes_the_best(tmp_path):
    built = compiled(LAYER, "kingston", copies=12)
    inputs, options = inputs_for(built.program, 1), {"shots": 1000, "noise": True, "seed": 0}
    result = built.run(inputs, folder=tmp_path, **options)
    assert not any("no regression" in note for note in result.notes)
    ran = rbsc.load(tmp_path / "compiled.json").report().copies
    best = sorted(built.report().copies, key=lambda copy: -copy.precision)[:3]
    assert sorted(copy.qubits for copy in ran) == sorted(copy.qubits for copy in best)
    (tmp_path / "job-00000.npz").unlink()
    same(result, built.run(inputs, folder=tmp_path, **options))


@pytest.mark.parametrize("sampler", [StatevectorSampler(seed=0), AerSampler(seed=0)])
@pytest.mark.parametrize("scheme", ["ancilla", "pairs"])
def test_bind_decode_and_run_work_on_any_sampler(scheme, sampler):
    built = rbsc.compile(program(SCHEMES[scheme]), CouplingMap.from_line(9), copies=2, effort=0.1)
    inputs = {"x": [[[1, 2, 3], [3, -1, 2], [2, 2, -1]]], "w": [0.3, 0.1, -0.2]}
    exact = rbsc.execute(built.program, inputs)
    decoded = built.decode(sampler.run(built.bind(inputs), shots=2000).result())
    run = built.run(inputs, on=rbsc.Sampler(sampler), shots=4000 * len(built.circuits))
    for result in (decoded, run):
        np.testing.assert_allclose(result.values, exact, atol=0.04)
    assert decoded.stderr.mean() == pytest.approx(run.stderr.mean(), rel=0.15)


def test_a_noisy_sampler_takes_a_whole_chip_of_copies():
    built = compiled(LAYER, "kingston", copies=12)
    inputs = inputs_for(built.program)
    result = rbsc.NoisySampler("kingston", seed=0).run(built.bind(inputs), shots=2000).result()
    decoded = built.decode(result, corrections=["postselect", "norm", "readout"])
    assert rms(decoded.values, rbsc.execute(built.program, inputs)) < 0.01
    # An independent reading of the bits: each copy's own are of one weight, as often as forecast.
    bits = result[0].data.meas
    for number, copy in enumerate(built.report().copies):
        weights = bits.slice_bits(range(4 * number, 4 * number + 3)).bitcount()
        assert np.mean(weights == 1) == pytest.approx(copy.kept, abs=0.05)


@pytest.mark.parametrize("text", [PAIR, "qubits 2|x 0|rbs 0.6435 0 1|read probabilities 0:2"])
@pytest.mark.parametrize("on", [rbsc.Simulator(), rbsc.IBMRuntime("guadalupe")])
def test_samples_are_as_many_as_were_asked_for(text, on, tmp_path):
    built = compiled(text, "guadalupe", copies=3)
    inputs = {"x": [4, 3]} if built.program.inputs else {}
    samples = built.sample(inputs, on=on, shots=1000, seed=0, folder=tmp_path)
    assert len(samples.subsets) == round(1000 * float(samples.kept))
    assert samples.subsets.count((0,)) / len(samples.subsets) == pytest.approx(0.64, abs=0.06)
    assert rbsc.decode_samples(tmp_path).subsets == samples.subsets


def test_a_stored_packed_run_decodes_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "run-v4", tmp_path / "run")
    expected = json.loads((DATA / "expected-v4.json").read_text())
    np.testing.assert_allclose(rbsc.decode_run(folder).values, expected["values"], atol=1e-9)
    (folder / "job-00000.npz").unlink()
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    resumed = built.run(inputs, noise=True, seed=0, folder=folder)
    np.testing.assert_allclose(resumed.values, expected["values"], atol=0.03)
    assert resumed.seconds == pytest.approx(expected["seconds"])


# At this many seconds a shot, a run of these inputs takes several jobs.
SLOW, INPUTS = 0.02, {"x": np.random.default_rng(0).uniform(1, 2, (6, 2)) * [1, -1]}


@pytest.fixture
def cloud():
    return Cloud("guadalupe", SLOW)


@pytest.fixture
def run(cloud, tmp_path):
    def attempt(built, way="backend", **options):
        place = WAYS[way](cloud.backend())
        result = built.run(INPUTS, shots=4000, seed=0, folder=tmp_path, **place, **options)
        np.testing.assert_allclose(result.values, rbsc.execute(built.program, INPUTS), atol=0.05)
        return result

    return attempt


def couplers_of(built, copy):
    return {frozenset(built.report().copies[copy].qubits[0])}


@pytest.mark.parametrize("way", WAYS)
def test_a_device_runs_the_packed_circuit_and_a_failed_job_again(cloud, run, way):
    built, cloud.scripts = compiled(PAIR, "guadalupe", copies=3), {1: [FAILED]}
    with pytest.raises(RbscError, match="1 of 3 jobs failed"):
        run(built, way)
    result = run(built, way)
    assert numbers(cloud) == [0, 1, 2, 1]
    assert all(len(job.couplers) == 3 for job in cloud.jobs)
    assert 7000 < sum(job.executions for job in cloud.jobs[:3]) <= 8100
    assert result.seconds == pytest.approx(sum(job.bill(SLOW) for job in cloud.jobs[:3]), rel=1e-3)


def test_a_copy_that_dies_is_dropped_and_the_others_go_on(cloud, run, tmp_path):
    built, cloud.scripts = compiled(PAIR, "guadalupe", copies=3), {1: [FAILED], 2: [FAILED]}
    with pytest.raises(RbscError, match="2 of 3 jobs failed"):
        run(built)
    cloud.recalibrate(dead=(dead := couplers_of(built, 1)))
    result = run(built)
    assert numbers(cloud) == [0, 1, 2, 1, 2]
    assert all(job.couplers == cloud.jobs[0].couplers - dead for job in cloud.jobs[3:])
    assert "1 of the 3 copies lost a qubit or a coupler, and were dropped" in result.notes
    paid = [cloud.jobs[number].bill(SLOW) for number in (0, 3, 4)]
    assert result.seconds == pytest.approx(sum(paid), rel=1e-3)
    same(result, rbsc.decode_run(tmp_path))


def test_a_run_that_moves_to_fewer_copies_says_that_it_moved(cloud, run):
    built, cloud.scripts = compiled(PAIR, "guadalupe", copies=2), {2: [FAILED]}
    with pytest.raises(RbscError, match="jobs failed"):
        run(built)
    cloud.recalibrate(dead=couplers_of(built, 0) | couplers_of(built, 1))
    again = rbsc.compile(built.program, cloud.backend(), **built._executable.settings)
    fewer = rbsc.Compiled(again._executable.copies[0])
    notes = " ".join(run(fewer).notes)
    assert "ran on other qubits" in notes
    assert "dropped" not in notes


def test_the_counts_of_a_copy_that_died_while_its_job_waited_are_left_out(cloud, run):
    built, cloud.scripts = compiled(PAIR, "guadalupe", copies=3), dict.fromkeys(range(9), (QUEUED,))
    with pytest.raises(RbscError, match="still waiting"):
        run(built, timeout=0, corrections=["postselect"])
    cloud.recalibrate(dead=couplers_of(built, 0))
    # Its two bits come the wrong way round, which post-selection cannot see.
    cloud.flipped = built.report().copies[0].qubits[0]
    for job in cloud.jobs:
        job.states = [DONE]
    result = run(built, corrections=["postselect"])
    assert (
        np.abs(result.values - rbsc.execute(built.program, INPUTS)).max() < 4 * result.stderr.max()
    )
    assert "1 of the 3 copies lost a qubit or a coupler, and were dropped" in result.notes
    assert numbers(cloud) == list(range(len(cloud.jobs)))


def test_a_run_on_the_best_copies_resumes_when_compiled_for_a_new_calibration(tmp_path):
    cloud = Cloud("guadalupe")

    def attempt():
        built = rbsc.compile(program(PAIR), backend := cloud.backend(), copies=3, effort=0.1)
        on = rbsc.IBMRuntime(backend, hardware=True, timeout=0)
        return built.run({"x": [3, 4]}, on=on, shots=700, folder=tmp_path)

    cloud.scripts = {0: [QUEUED]}
    with pytest.raises(RbscError, match="still waiting"):
        attempt()
    cloud.recalibrate(readout_error=0.02)
    cloud.jobs[0].states = [DONE]
    assert attempt().values == pytest.approx([0.36, 0.64], abs=0.1)
    assert [len(job.couplers) for job in cloud.jobs] == [2]


def test_workers_drift_and_edits_work_with_copies(tmp_path):
    built = rbsc.compile(program(SCHEMES["pairs"]), "hanoi", copies=2, effort=0.1)
    for circuit in built.circuits:
        circuit.data.insert(0, CircuitInstruction(Barrier(circuit.num_qubits), circuit.qubits))
    inputs = {"x": [[1, 2, 3], [3, -1, 2]], "w": [0.3, 0.1, -0.2]}
    noise, options = rbsc.Noise(drift=2e3), {"shots": 30_000, "seed": 0}
    result = built.run(inputs, noise=noise, folder=tmp_path, **options)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.05)
    (tmp_path / "job-00000.npz").unlink()
    on = rbsc.Simulator(noise, workers=ThreadPoolExecutor(2))
    same(result, built.run(inputs, on=on, folder=tmp_path, **options))
