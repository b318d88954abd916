"""The bill: one formula for plans, results and the quota, and what a number of seconds buys."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.circuit import Delay
from qiskit.primitives import StatevectorSampler
from qiskit_ibm_runtime import SamplerV2

import rbsc
from rbsc import Noise, Overheads, RbscError
from tests.common import DATA, compiled, inputs_for
from tests.runtime.cloud import FAILED, Cloud
from tests.runtime.test_places import Vendor
from tests.runtime.test_service import WAYS, _offline, numbers  # noqa: F401
from tests.simulation.common import simulated

pytestmark = pytest.mark.filterwarnings(
    "ignore:The SamplerV2 class is deprecated", "ignore:job .* is due again"
)

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 0:3 method=ancilla"
PAIRS = LAYER.replace("ancilla", "pairs")
INPUTS = {"x": [[1, 2, 3], [3, -1, 2]], "w": [0.3, 0.1, -0.2]}


def test_a_bill_is_ibms_formula():
    built = compiled(LAYER, "kingston")
    plan, duration = built.plan(0.02, noise=False), built.report().circuits[0].duration
    assert (plan.jobs, plan.parameter_sets, plan.total_shots) == (1, 1, plan.shots)
    assert plan.seconds == pytest.approx(2 + 0.004 + plan.shots * (250e-6 + duration + 2.3e-6))
    own = Overheads(rep_delay=1e-4, job=3, parameter_set=0.036, reset=0)
    found = built.plan(0.02, noise=False, overheads=own).seconds
    assert found == pytest.approx(3 + 0.036 + plan.shots * (1e-4 + duration))


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(("text", "noise"), [(LAYER, True), (PAIRS, True), (LAYER, False)])
def test_a_simulated_run_bills_what_its_plan_said(text, noise, copies, tmp_path):
    built, overheads = compiled(text, "hanoi", copies=copies), Overheads(job=3)
    plan = built.plan(seconds=20, inputs=7, noise=noise, overheads=overheads)
    on, inputs = rbsc.Simulator(noise, overheads=overheads), inputs_for(built.program, 7)
    result = built.run(inputs, on=on, shots=plan.shots, folder=tmp_path)
    assert 19.5 < plan.seconds <= 20
    assert result.seconds == pytest.approx(plan.seconds)
    assert rbsc.decode_run(tmp_path).seconds == result.seconds


def test_decoding_bills_one_job_and_an_old_folder_its_own():
    built = compiled(PAIRS, "manila")
    result = built.decode(StatevectorSampler().run(built.bind(INPUTS), shots=1000).result())
    assert result.seconds == pytest.approx(2 + 6 * 0.004 + 6000 * 262e-6, rel=0.01)
    jobs = len(list((DATA / "run-v1").glob("job-*.npz")))
    assert 2 * jobs < rbsc.decode_run(DATA / "run-v1").seconds < 2 * jobs + 10


@pytest.mark.parametrize("way", WAYS)
def test_circuits_share_a_job_on_a_device_which_bills_what_was_planned(way, tmp_path):
    cloud, built = Cloud("manila"), compiled(PAIRS, "manila")
    plan, cloud.scripts = built.plan(seconds=10, inputs=2), {0: [FAILED]}
    options = {"shots": plan.shots, "folder": tmp_path, "seed": 0}
    with pytest.raises(RbscError, match="1 of 1 jobs failed"):
        built.run(INPUTS, **WAYS[way](cloud.backend()), **options)
    result = built.run(INPUTS, **WAYS[way](cloud.backend()), **options)
    assert numbers(cloud) == [0, 0]
    assert (len(cloud.jobs[1].pubs), cloud.jobs[1].executions) == (3, plan.total_shots)
    assert result.seconds == pytest.approx(plan.seconds)
    assert result.seconds == pytest.approx(cloud.jobs[1].bill(260e-6), rel=0.02)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, INPUTS), atol=0.04)


@pytest.mark.parametrize(("left", "is_sent"), [(2, False), (3, True)])
def test_the_quota_guard_counts_the_job_itself(left, is_sent, tmp_path):
    cloud = Cloud("manila")
    cloud.usage = {"crn:first": {"usage_limit_seconds": 600, "usage_consumed_seconds": 600 - left}}
    on = rbsc.IBMRuntime(cloud.backend(), hardware=True)
    try:
        compiled(LAYER, "manila").run(INPUTS, on=on, shots=400, folder=tmp_path)
    except RbscError as error:
        assert "the jobs take about 2." in str(error)  # noqa: PT017
    assert bool(cloud.jobs) == is_sent


@pytest.mark.parametrize("has_sampler", [False, True])
def test_a_rep_delay_is_sent_and_priced(has_sampler, tmp_path):
    cloud, built, quick = Cloud("manila"), compiled(LAYER, "manila"), Overheads(rep_delay=1e-4)
    on = rbsc.IBMRuntime(cloud.backend(), hardware=True, overheads=quick)
    on = rbsc.Sampler(SamplerV2(cloud.backend()), overheads=quick) if has_sampler else on
    plan = built.plan(0.01, inputs=2, overheads=quick)
    result = built.run(INPUTS, on=on, shots=plan.shots, folder=tmp_path)
    assert cloud.jobs[0].rep_delay == 1e-4
    assert result.seconds == pytest.approx(plan.seconds)
    assert result.seconds == pytest.approx(cloud.jobs[0].bill(110e-6), rel=0.02)


def test_a_rep_delay_beyond_the_devices_range_is_refused_even_once_saved(tmp_path):
    compiled(LAYER, "kingston").save(tmp_path / "saved.json")
    built, slow = rbsc.load(tmp_path / "saved.json"), Overheads(rep_delay=250)
    with pytest.raises(RbscError, match=r"kingston takes a rep_delay from 0 to 0\.002 seconds"):
        built.plan(0.1, overheads=slow)
    with pytest.raises(RbscError, match="takes a rep_delay"):
        built.run(INPUTS, on=rbsc.Simulator(overheads=slow))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda built: built.plan(), "either a precision or the seconds"),
        (lambda built: built.plan(0.1, seconds=5), "either a precision or the seconds"),
        (lambda built: built.plan(seconds=float("nan")), "seconds must be a positive number"),
        (lambda built: built.plan(seconds=2), "2 s is too little.* take 2.0"),
        (lambda built: built.plan(seconds=5, inputs=1000), "too little.* take 6."),
        (lambda built: built.plan(0.1, overheads=3), "takes an rbsc.Overheads"),
        (lambda _: rbsc.Simulator(overheads={"job": 3}), "takes an rbsc.Overheads"),
        (lambda _: Overheads(job=-1), "job is a number of seconds"),
        (lambda _: Overheads(reset=None), "reset is a number of seconds"),
    ],
)
def test_a_wrong_goal_or_price_is_refused(call, message):
    with pytest.raises(RbscError, match=message):
        call(compiled(LAYER, "manila"))


@pytest.mark.parametrize("copies", [1, 4])
def test_seconds_buy_the_error_that_a_run_then_has(copies):
    built = compiled(LAYER, "torino", copies=copies)
    plan = built.plan(seconds=30, inputs=40)
    error, _ = simulated(built, 4, 40, shots=plan.shots, noise=True)
    assert plan.error == pytest.approx(error, rel=0.3)
    assert plan.relative_error == pytest.approx(plan.error * 3**0.5)
    assert not any("mostly noise" in note for note in plan.notes)


def test_an_error_larger_than_the_values_is_printed_plainly():
    assert "or 346% of" in str(compiled(LAYER, "manila").plan(2, noise=False))


def test_a_vendors_cap_on_shots_is_billed(tmp_path):
    vendor, built = Vendor(), compiled(LAYER, "manila")
    vendor.backend = SimpleNamespace(MAX_SHOTS=200)
    result = built.run(INPUTS, on=rbsc.Sampler(vendor, paid=True), shots=20_000, folder=tmp_path)
    (shots,), shot = vendor.shots, 252.3e-6 + built.report().circuits[0].duration
    assert result.seconds == pytest.approx(2 + shots / 200 * 0.004 + shots * shot, rel=0.01)


def test_a_run_resumes_though_today_its_budget_would_have_training_circuits(tmp_path, monkeypatch):
    built = compiled(LAYER, "manila")
    inputs, options = inputs_for(built.program, 30), {"shots": 100, "noise": True, "seed": 0}
    assert not any("no regression" in note for note in built.run(inputs, **options).notes)
    with monkeypatch.context() as before:
        before.setattr("rbsc.runtime.budgets._FEWEST_TRAINING_SHOTS", 1000)
        first = built.run(inputs, folder=tmp_path, **options)
    (tmp_path / "job-00000.npz").unlink()
    assert built.run(inputs, folder=tmp_path, **options).to_dict() == first.to_dict()


def test_more_seconds_than_the_shots_can_use_are_left():
    plan = compiled(LAYER, "manila").plan(seconds=10**6, noise=False)
    assert plan.shots == 10**7
    assert plan.seconds < 3000


@pytest.mark.parametrize(
    ("goal", "remedy"),
    [
        (
            {"seconds": 7, "inputs": 1000},
            'more seconds, or run fewer inputs, or compile with copies="auto"',
        ),
        ({"seconds": 600, "noise": Noise(gates=60)}, "more shots cannot help"),
    ],
)
def test_a_plan_says_when_the_answer_would_be_mostly_noise_and_what_would_help(goal, remedy):
    plan = compiled(LAYER.replace("3", "5"), "hanoi").plan(**goal)
    assert plan.notes[0].startswith("the answer would be mostly noise")
    assert remedy in plan.notes[0]
    assert plan.relative_error > 0.5


def test_dear_parameter_sets_buy_fewer_of_them():
    built = compiled("qubits 6|load x 0:6|pyramid w 0:6|read amplitudes 0:6 method=ancilla")
    inputs, bills = inputs_for(built.program, 100), []
    for price in (0.0, 0.004, 0.1):
        on = rbsc.Simulator(True, overheads=Overheads(parameter_set=price))
        bills.append(built.run(inputs, on=on, shots=1000, seed=0).seconds)
    free, usual, dear = bills
    assert (dear - free) / 0.1 < 250 < (usual - free) / 0.004 < 0.25 * free / 0.004


def test_a_circuit_that_is_edited_between_plans_is_priced_as_it_is():
    built = rbsc.compile(compiled(LAYER).program, "guadalupe", effort=0.1)
    before = built.plan(0.01, noise=False)
    (circuit,) = built.circuits
    last = circuit.data[-1]
    circuit.data.insert(0, last.replace(operation=Delay(100, "us"), clbits=()))
    after = built.plan(0.01, noise=False)
    assert (after.seconds - before.seconds) / after.total_shots == pytest.approx(1e-4, rel=0.05)
