"""No job lost and none sent twice, with Runtime's own classes over a service in this process."""

import json
import shutil
import socket
import tempfile
from copy import deepcopy
from itertools import count, product
from unittest.mock import patch

import numpy as np
import pytest
from qiskit.circuit import Barrier
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import Batch, SamplerV2, Session, server_side
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.runtime.backends.ibm import hardware, service
from tests.common import DATA, compiled, inputs_for, program
from tests.runtime.cloud import CANCELLED, DONE, FAILED, QUEUED, RUNNING, Cloud

pytestmark = pytest.mark.filterwarnings(
    "ignore:The SamplerV2 class is deprecated", "ignore:job .* is due again"
)

PAIR = "qubits 2|load x 0:2|read amplitudes 0:2"
PROBABILITIES = "qubits 2|load x 0:2|read probabilities 0:2"
INPUTS = {"x": [[3, 4], [1, -1], [-2, 1], [1, 5]]}
# At this many seconds a shot, each of the four inputs takes a job of its own.
SLOW, SHOTS = 0.014, 4000
WAYS = {
    "backend": lambda backend: {"backend": backend, "hardware": True},
    "sampler": lambda backend: {"sampler": SamplerV2(backend)},
    "server": lambda backend: {"sampler": server_side.SamplerV2(backend)},
}
both_ways = pytest.mark.parametrize("way", ["backend", "sampler"])


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("the network was reached for")

    for name in ("connect", "connect_ex"):
        monkeypatch.setattr(socket.socket, name, refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(hardware, "_FIRST_PAUSE", 0)


@pytest.fixture
def cloud():
    return Cloud("manila", SLOW)


@pytest.fixture
def run(cloud, tmp_path):
    """An attempt as a new process would make it. Its values must be right."""

    def attempt(way="backend", built=None, on=cloud, inputs=INPUTS, atol=0.06, **options):
        built = built or compiled(PAIR, "manila")
        place = WAYS[way](on.backend()) if isinstance(way, str) else way
        result = built.run(
            inputs, **place | {"shots": SHOTS, "seed": 0, "folder": tmp_path} | options
        )
        np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=atol)
        return result

    return attempt


def saved(folder):
    return sorted(int(path.stem[4:]) for path in folder.glob("job-*.npz"))


def numbers(cloud):
    """Which job of the run each sent job was."""
    return [int(job.tags[-1].split("-")[2]) for job in cloud.jobs]


def same(first, second):
    np.testing.assert_equal(first.to_dict(), second.to_dict())


def fail_at(name, error, occurrence=0):
    seen = count()

    def hook(request):
        if name in (request, None) and next(seen) == occurrence:
            raise error

    return hook


def raising(error):
    def spoil(text):
        raise error

    return spoil


def test_jobs_that_finish_out_of_order_share_one_batch(cloud, run, tmp_path):
    cloud.scripts = {0: [QUEUED, QUEUED, RUNNING, DONE], 1: [QUEUED, DONE]}
    order = []
    result = run(progress=lambda *_: order.append(saved(tmp_path)), corrections=["postselect"])
    assert order == [[2], [2, 3], [1, 2, 3], [0, 1, 2, 3]]
    assert result.stderr.max() < 1 / np.sqrt(SHOTS)
    assert {job.request["session_id"] for job in cloud.jobs} == {"batch0"} == set(cloud.closed)
    same(result, run(corrections=["postselect"]))
    assert len(cloud.jobs) == 4


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize(
    ("way", "accident", "is_resumed"),
    [
        *product(["backend", "sampler"], [ConnectionError, KeyboardInterrupt], [False]),
        ("server", KeyboardInterrupt, False),
        ("backend", ConnectionError, True),
    ],
)
def test_a_run_cut_off_at_any_request_resumes_to_the_same_values(
    way, when, accident, is_resumed, tmp_path
):
    """The request is lost `before` it takes effect, or its reply is lost `after`."""
    built, inputs = compiled(PROBABILITIES, "manila"), {"x": INPUTS["x"][:2]}

    def attempt(cloud, folder, when=when, hook=lambda name: None):
        place = WAYS[way](cloud.backend())
        cloud.calls.clear()
        with patch.object(cloud, when, hook):
            return built.run(inputs, shots=400, seed=0, folder=tmp_path / folder, **place)

    def prepared(folder):
        """A run that is resumed finds one job failed, and the other without its id."""
        cloud = Cloud("manila", 10 * SLOW)
        if is_resumed:
            cloud.scripts = {0: [FAILED]}
            with pytest.raises(KeyboardInterrupt):
                attempt(cloud, folder, "after", fail_at("program_run", KeyboardInterrupt(), 1))
        return cloud

    calm = prepared("calm")
    expected = attempt(calm, "calm")
    assert numbers(calm) == [0, 1] + [0] * is_resumed
    for request, name in enumerate(calm.calls):
        folder = str(request)
        cloud = prepared(folder)
        try:
            found = attempt(cloud, folder, hook=fail_at(None, accident, request))
        except (RbscError, KeyboardInterrupt):
            found = attempt(cloud, folder)
        same(found, expected)
        assert numbers(cloud) == numbers(calm), name


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("state", [FAILED, CANCELLED], ids=["failed", "cancelled"])
def test_only_a_failed_job_is_sent_again(cloud, run, tmp_path, way, state):
    cloud.scripts = {1: [state], 2: [RUNNING, DONE]}
    with pytest.raises(
        RbscError, match=r"1 of 4 jobs failed: job id1: (cancelled: )?the fridge warmed up.*resume"
    ):
        run(way)
    assert saved(tmp_path) == [0, 2, 3]
    with pytest.warns(UserWarning, match="job id1 is due again: .*the fridge"):
        resumed = run(way)
    assert [job.tags for job in cloud.jobs[4:]] == [cloud.jobs[1].tags]
    same(resumed, run(way, on=Cloud("manila", SLOW), folder=tmp_path / "calm"))


def test_a_failed_job_whose_log_cannot_be_fetched_is_sent_again(cloud, run):
    cloud.scripts, cloud.spoilers = {1: [FAILED]}, {1: lambda text: None}
    with pytest.raises(RbscError, match="job id1: the fridge"):
        run()
    run()
    assert numbers(cloud) == [0, 1, 2, 3, 1]


SPOILERS = {
    "empty": lambda text: "",
    "cut short": lambda text: text[:100],
    "no schema": lambda text: "{}",
    "gone": raising(RequestsApiError("no such result", 404)),
    "anything else": raising(QiskitError("odd")),
    "wrong type": raising(TypeError()),
}


@pytest.mark.parametrize(
    ("way", "spoiler"),
    [*product(["backend"], SPOILERS), *product(["sampler", "server"], ["empty", "cut short"])],
)
@pytest.mark.parametrize("lasts", [False, True], ids=["for a moment", "for good"])
def test_an_unreadable_job_is_paid_for_again_only_if_it_stays_so(
    cloud, run, tmp_path, way, spoiler, lasts
):
    cloud.spoilers = {0: SPOILERS[spoiler]}
    with pytest.raises(RbscError, match=r"1 of 4 jobs failed: job id0: its result is unreadable"):
        run(way)
    assert saved(tmp_path) == [1, 2, 3]
    if not lasts:
        cloud.spoilers = {}
    resumed = run(way)
    assert numbers(cloud) == [0, 1, 2, 3] + [0] * lasts
    same(resumed, run(way, on=Cloud("manila", SLOW), folder=tmp_path / "calm"))


def test_a_job_that_is_unreadable_twice_over_is_not_paid_for_a_third_time(cloud, run, tmp_path):
    cloud.spoilers = dict.fromkeys([0, 4], SPOILERS["no schema"])
    for advice in ("resuming reads it again", "delete .*job-00000.id", "delete .*job-00000.id"):
        with pytest.raises(RbscError, match=advice):
            run()
    assert numbers(cloud) == [0, 1, 2, 3, 0]
    (tmp_path / "job-00000.id").unlink()
    run()


@pytest.mark.parametrize("accident", [ConnectionError("no route"), RequestsApiError("busy", 503)])
def test_a_broken_connection_never_counts_against_a_job(cloud, run, tmp_path, accident):
    cloud.spoilers = {2: raising(accident)}
    for _ in range(3):
        with pytest.raises(RbscError, match="resume"):
            run()
    assert saved(tmp_path) == [0, 1, 3]
    cloud.spoilers = {}
    run()
    assert len(cloud.jobs) == 4


@both_ways
def test_jobs_still_queued_after_a_timeout_are_waited_for_and_not_sent_again(
    cloud, run, tmp_path, way
):
    cloud.scripts = {0: [QUEUED]}
    for _ in range(2):
        with pytest.raises(RbscError, match="1 jobs are still waiting"):
            run(way, timeout=0)
    assert saved(tmp_path) == [1, 2, 3]
    cloud.jobs[0].states = [RUNNING, RUNNING, RUNNING, DONE]
    run(way)
    assert len(cloud.jobs) == 4


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("accident", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (RequestsApiError("lost reply"), RbscError)],
)
def test_a_job_whose_id_was_never_recorded_is_found_by_its_tag_in_any_instance(
    run, tmp_path, way, accident, raised
):
    cloud = Cloud("manila", SLOW, instances=("crn:first", "crn:second", "crn:third"))
    cloud.after = fail_at("program_run", accident, 2)
    with pytest.raises(raised):
        run(WAYS[way](cloud.backend("crn:second")))
    assert (tmp_path / "job-00002.id").read_text() == ""
    run(WAYS[way](cloud.backend("crn:third")))
    assert numbers(cloud) == [0, 1, 2, 3]


def test_an_id_that_the_account_does_not_know_is_not_paid_for_again(cloud, run):
    cloud.scripts = {0: [QUEUED], 1: [FAILED]}
    with pytest.raises(RbscError):
        run(timeout=0)
    del cloud.jobs[0]
    with pytest.raises(RbscError, match="no job id0"):
        run()
    assert len(cloud.jobs) == 3


def test_a_resumed_run_keeps_its_circuits_while_they_work(cloud, run):
    cloud.scripts = {1: [FAILED]}
    with pytest.raises(RbscError):
        run()
    elsewhere = Cloud("manila")
    elsewhere.recalibrate(dead=[min(cloud.jobs[0].couplers, key=sorted)])
    after = rbsc.compile(program(PAIR), elsewhere.backend(), effort=0.3)
    assert after.circuits != compiled(PAIR, "manila").circuits
    run(built=after)
    assert cloud.jobs[4].couplers == cloud.jobs[0].couplers


@both_ways
def test_finished_jobs_are_collected_though_a_coupler_has_died(cloud, run, way):
    cloud.after = fail_at("job_get", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(way)
    cloud.recalibrate(dead=cloud.jobs[0].couplers)
    assert not any("may be wrong" in note for note in run(way).notes)
    assert len(cloud.jobs) == 4


@both_ways
@pytest.mark.parametrize("text", [PAIR, PAIR + " method=pairs"])
def test_a_run_is_finished_on_other_qubits_when_a_coupler_dies(run, tmp_path, way, text):
    cloud, before = Cloud("casablanca", SLOW), compiled(text, "casablanca")
    backend, inputs = cloud.backend(), {"x": np.abs(INPUTS["x"])}
    cloud.scripts = {0: [QUEUED], 1: [FAILED]}
    with pytest.raises(RbscError):
        run(WAYS[way](backend), before, inputs=inputs, timeout=0)
    sent, dead = len(cloud.jobs), min(cloud.jobs[1].couplers, key=sorted)
    cloud.jobs[0].states, cloud.jobs[0].calibration = [DONE], 0
    cloud.recalibrate(dead=[dead])
    with pytest.raises(RbscError, match=r"dead part .* compile the program for this backend again"):
        run(WAYS[way](backend), before, inputs=inputs)
    assert len(cloud.jobs) == sent == len(saved(tmp_path)) + 1

    after = rbsc.compile(before.program, backend, effort=0.3)
    cloud.after = fail_at("program_run", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(way, after, on=cloud, inputs=inputs)
    result = run(way, before, on=cloud, inputs=inputs)
    assert numbers(cloud)[sent:] == [1]
    assert dead not in cloud.jobs[-1].couplers
    assert any("ran on other qubits" in note for note in result.notes)
    same(result, rbsc.decode_run(tmp_path))


def test_each_row_is_calibrated_by_the_qubits_that_it_ran_on(run):
    cloud, before = Cloud("casablanca", SLOW / 10), compiled(PROBABILITIES, "casablanca")
    options = {"inputs": {"x": [[1, 0.1], [0.1, 1]]}, "shots": 40_000}
    options |= {"corrections": ["calibration"], "atol": 0.02}
    cloud.scripts = {1: [FAILED]}
    with pytest.raises(RbscError):
        run(built=before, on=cloud, **options)
    cloud.recalibrate(readout_error=0.15, dead=cloud.jobs[0].couplers)
    cloud.assignment_errors = True
    result = run(
        built=rbsc.compile(before.program, cloud.backend(), effort=0.3), on=cloud, **options
    )
    assert result.stderr[0].max() < result.stderr[1].min()


def test_a_job_that_ran_after_its_coupler_died_gets_a_note(cloud, run):
    cloud.scripts = {0: [QUEUED]}
    with pytest.raises(RbscError):
        run(timeout=0)
    cloud.recalibrate(dead=cloud.jobs[0].couplers)
    cloud.jobs[0].states = [DONE]
    assert any("dead part of manila: values may be wrong" in note for note in run().notes)


@both_ways
@pytest.mark.parametrize("while_queued", [False, True])
def test_readout_is_corrected_by_the_live_calibration(run, tmp_path, way, while_queued):
    cloud = Cloud("manila")
    cloud.assignment_errors, cloud.tells_history = True, while_queued
    backend = cloud.backend()
    assert backend.target["measure"][0,].error < 0.1
    if while_queued:
        cloud.before = lambda name: name == "program_run" and cloud.recalibrate(readout_error=0.2)
    else:
        cloud.recalibrate(readout_error=0.2)
    options = {"shots": 40_000, "corrections": ["readout"], "atol": 0.015}
    result = run(WAYS[way](backend), compiled(PROBABILITIES, "manila"), **options)
    assert "from a snapshot of manila" in result.notes[0]
    same(result, rbsc.decode_run(tmp_path))


def test_only_a_build_from_a_snapshot_gets_its_note(cloud, run, tmp_path):
    assert not run(built=rbsc.compile(program(PAIR), cloud.backend(), effort=0.1)).notes
    compiled(PAIR, "manila").save(tmp_path / "saved.json")
    (note,) = run(built=rbsc.load(tmp_path / "saved.json"), folder=tmp_path / "other").notes
    assert "snapshot" in note


@pytest.mark.parametrize("way", WAYS)
def test_a_build_for_another_device_gets_a_note_if_it_fits(run, way):
    with pytest.warns(UserWarning, match="compiled for bogota but run on manila"):
        result = run(way, compiled(PAIR, "bogota"))
    assert "compiled for bogota but run on manila" in result.notes[0]


@pytest.mark.parametrize("way", WAYS)
def test_circuits_that_do_not_fit_are_refused_and_leave_the_folder_free(cloud, run, way):
    with pytest.raises(RbscError, match=r"(not native to|wider than) manila; compile the program"):
        run(way, compiled(PAIR, "casablanca"))
    assert not cloud.jobs
    run(way, shots=SHOTS + 1)


@both_ways
def test_a_mock_device_gets_a_note_and_its_jobs_are_found(run, tmp_path, way):
    cloud = Cloud("manila", SLOW, is_mock=True)
    cloud.after = fail_at("program_run", KeyboardInterrupt(), 3)
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="mock device"):
        run(way, on=cloud)
    run(way, on=cloud)
    assert any("counts are random" in note for note in rbsc.decode_run(tmp_path).notes)
    assert len(cloud.jobs) == 4


def test_max_shots_does_not_cut_a_real_devices_jobs(run):
    cloud = Cloud("manila")
    cloud.configuration["max_shots"] = 1000
    run(on=cloud, corrections=["postselect"])
    assert [job.executions for job in cloud.jobs] == [4 * SHOTS]


@pytest.mark.parametrize(("lifetime", "batches"), [(600, 3), (None, 3), (8 * 3600, 1)])
def test_jobs_are_sized_by_time_and_no_batch_outlives_its_plan(cloud, run, lifetime, batches):
    cloud.batch_lifetime, shots = lifetime, 3 * SHOTS
    run(shots=shots)
    seconds = np.array([job.executions * SLOW for job in cloud.jobs])
    assert 30 < seconds.min() <= seconds.max() <= 60
    for job, taken in zip(cloud.jobs, seconds, strict=True):
        assert 2 * taken < job.request["max_execution_time"] < 600
    assert len(cloud.batches) == len(cloud.closed) == batches
    sessions = np.array([job.request["session_id"] for job in cloud.jobs])
    assert max(seconds[sessions == batch].sum() for batch in cloud.batches) < (lifetime or 600)


@both_ways
def test_every_job_carries_calibration_inputs_within_the_budget(cloud, run, way, tmp_path):
    result = run(way, corrections=["postselect", "norm", "calibration"])
    tuned = rbsc.load(tmp_path / "compiled.json")
    ((_, own),) = tuned.bind(INPUTS)
    for job in cloud.jobs:
        is_own = (job.pub[1][:, None] == own).all(axis=2).any(axis=1)
        assert 0.1 < 1 - is_own.mean() < 0.2
    assert 0.99 * 4 * SHOTS < sum(job.executions for job in cloud.jobs) <= 4 * SHOTS
    assert not any("no regression" in note for note in result.notes)


def test_a_plan_foretells_the_jobs(cloud, run):
    built = rbsc.compile(program(PAIR), cloud.backend(), effort=0.1)
    plan = built.plan(0.012, inputs=4)
    run(built=built, shots=plan.shots)
    assert plan.jobs == len(cloud.jobs) > 1
    assert plan.total_shots == sum(job.executions for job in cloud.jobs)


@both_ways
def test_a_run_that_the_time_left_cannot_cover_is_refused_before_it_spends(cloud, run, way):
    cloud.usage = {"crn:first": {"usage_limit_seconds": 600, "usage_consumed_seconds": 450}}
    with pytest.raises(RbscError, match=r"about 23\d.\d s, and the instance has 150 s left"):
        run(way)
    assert not cloud.jobs
    run(way, shots=SHOTS // 2)


def test_the_time_left_is_that_of_the_backends_instance(run):
    cloud = Cloud("manila", SLOW, instances=("crn:first", "crn:second"))
    cloud.usage = {"crn:second": {"usage_allocation_seconds": 100}}
    backend = cloud.backend("crn:second")
    backend.service.backend(cloud.name, instance="crn:first")
    with pytest.warns(UserWarning, match="100 s left of its allocation"):
        run(WAYS["backend"](backend))
    assert {job.instance for job in cloud.jobs} == {"crn:second"}


@pytest.mark.parametrize("kind", [SamplerV2, server_side.SamplerV2], ids=["client", "server"])
@pytest.mark.parametrize("mode", [None, Batch, Session])
def test_a_sampler_keeps_its_options_and_mode_and_is_left_as_it_was(cloud, run, kind, mode):
    backend = cloud.backend()
    options = {"environment": {"job_tags": ["mine"]}, "max_execution_time": 77}
    sampler = kind(mode(backend) if mode else backend, options)
    sampler.options.execution.init_qubits = False
    before = deepcopy(sampler.options)
    cloud.after = fail_at("program_run", KeyboardInterrupt(), 1)
    with pytest.raises(KeyboardInterrupt):
        run({"sampler": sampler})
    run({"sampler": sampler}, hardware=True)
    assert sampler.options == before
    assert numbers(cloud) == [0, 1, 2, 3]
    assert not cloud.closed
    for job in cloud.jobs:
        assert job.tags[:-1] == ["mine"]
        assert job.request["max_execution_time"] == 77
        assert job.request["session_id"] == (mode and "batch0")
        assert '"init_qubits": false' in json.dumps(job.request["params"]["options"])


def test_a_samplers_batch_that_is_too_short_is_warned_of(cloud, run):
    cloud.batch_lifetime = 100
    with pytest.warns(UserWarning, match="Batch ends after 100 s"):
        run({"sampler": SamplerV2(Batch(cloud.backend()))})


def test_a_run_leaves_the_callers_session_open(cloud, run):
    with Session(cloud.backend()) as session:
        run()
        assert SamplerV2().mode is session


def test_a_backend_resumes_a_samplers_run_but_no_other_device_does(cloud, run):
    cloud.scripts = {0: [FAILED]}
    with pytest.raises(RbscError):
        run("sampler")
    with pytest.raises(RbscError, match="differs in its backend"):
        run("sampler", on=Cloud("bogota", SLOW))
    run("backend")
    assert numbers(cloud) == [0, 1, 2, 3, 0]


def test_a_sampler_runs_without_a_folder_and_can_still_be_resumed(
    cloud, run, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.warns(UserWarning, match="no folder"):
        run("sampler", folder=None)
    assert not list(tmp_path.iterdir())
    cloud.scripts = {5: [FAILED]}
    with pytest.warns(UserWarning, match="no folder"), pytest.raises(RbscError) as refusal:
        run("sampler", folder=None)
    (kept,) = tmp_path.iterdir()
    assert f"folder={str(kept)!r}" in str(refusal.value)
    run("sampler", folder=kept)
    assert numbers(cloud)[4:] == [0, 1, 2, 3, 1]


@pytest.mark.parametrize(
    ("corrections", "shots"),
    [(["postselect"], 4 * 4200), (["postselect", "calibration"], 53 * 300)],
    ids=["rounded up", "cut to fit"],
)
def test_shots_that_twirling_gives_are_all_used(run, tmp_path, corrections, shots):
    cloud = Cloud("manila")
    twirling = {"enable_gates": True, "enable_measure": True, "shots_per_randomization": 300}
    sampler = SamplerV2(cloud.backend(), {"twirling": twirling})
    result = run({"sampler": sampler}, corrections=corrections)
    assert np.load(tmp_path / "job-00000.npz")["count"].sum() == shots
    same(result, rbsc.decode_run(tmp_path))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"execution": {"meas_type": "kerneled"}}, "meas_type is 'kerneled'"),
        (
            {
                "twirling": {
                    "enable_gates": True,
                    "num_randomizations": 2,
                    "shots_per_randomization": 10,
                }
            },
            "fixes the shots at 20",
        ),
    ],
)
def test_a_sampler_whose_results_would_be_useless_is_refused(cloud, run, options, message):
    with pytest.raises(RbscError, match=message):
        run({"sampler": SamplerV2(cloud.backend(), options)}, corrections=[])
    assert not cloud.jobs


def test_twirling_that_goes_far_beyond_the_budget_is_warned_of(run):
    cloud, twirling = Cloud("manila"), {"enable_measure": True, "shots_per_randomization": 3000}
    with pytest.warns(UserWarning, match="rounds 16,000 shots up to 24,000"):
        run({"sampler": SamplerV2(cloud.backend(), {"twirling": twirling})}, corrections=[])


def test_a_circuit_that_has_lost_its_parameters_gives_every_row_its_shots(run):
    built = compiled("qubits 4|rbs t[0] 0 1|x 2|rbs 0.6 2 3|read probabilities 2:4", "manila")
    assert not built.circuits[0].num_parameters
    result = run(built=built, on=Cloud("manila"), inputs={"t": np.ones((4, 1))}, corrections=[])
    assert len(np.unique(result.values[:, 0])) > 1
    assert result.stderr.max() < 0.5 / np.sqrt(SHOTS)


def edited(text):
    built = rbsc.compile(program(text), "manila", effort=0.3)
    built.circuits[0].data.insert(0, built.circuits[0].data[-1].replace(Barrier(1), clbits=[]))
    return built


@both_ways
def test_a_run_with_edited_circuits_resumes_with_those_only(cloud, run, way):
    cloud.scripts = {1: [FAILED]}
    with pytest.raises(RbscError, match="1 of 4 jobs failed"):
        run(way, edited(PAIR))
    with pytest.raises(RbscError, match="differs in its edits to the circuits"):
        run(way)
    run(way, edited(PAIR))
    assert [job.pub[0].data[0].name for job in cloud.jobs] == ["barrier"] * 5


def test_edited_circuits_are_never_sent_onto_a_dead_coupler(cloud, run):
    cloud.scripts = {1: [FAILED]}
    with pytest.raises(RbscError):
        run(built=edited(PAIR))
    cloud.recalibrate(dead=cloud.jobs[0].couplers)
    with pytest.raises(RbscError, match="resume when that part works"):
        run(built=edited(PAIR))
    assert len(cloud.jobs) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "confirm with hardware=True"), ({"hardware": True}, "needs a folder")],
)
def test_a_real_backend_needs_the_flag_and_a_folder(cloud, options, message):
    built = compiled(PAIR, "manila")
    with pytest.raises(RbscError, match=message):
        built.run(inputs_for(built.program), backend=cloud.backend(), **options)
    assert not cloud.jobs


def test_the_command_line_reaches_the_account_only_with_the_flag(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "QiskitRuntimeService", cloud.service)
    (tmp_path / "pair.rbs").write_text(PAIR.replace("|", "\n"))
    command = ["run", f"{tmp_path}/pair.rbs", "-ix=1,2", "--backend=ibm_manila"]
    for extra, code in [
        ([], 0),
        (["--hardware"], 2),
        (["--hardware", f"--folder={tmp_path}/run"], 0),
    ]:
        assert not cloud.calls
        with pytest.raises(SystemExit) as exit:
            main(command + extra)
        assert exit.value.code == code
    assert cloud.jobs


def test_the_command_line_uses_fractional_gates_only_with_the_flag(tmp_path, monkeypatch):
    cloud = Cloud("fez")
    cloud.configuration["basis_gates"] += ["rx", "rzz"]
    monkeypatch.setattr(service, "QiskitRuntimeService", cloud.service)
    (tmp_path / "pair.rbs").write_text("qubits 3\nload x 0:3\nread probabilities 0:3")
    command = ["run", f"{tmp_path}/pair.rbs", "-ix=1,-2,2", "--backend=ibm_fez", "--fractional"]
    for extra, code in [([], 2), (["--hardware", f"--folder={tmp_path}/run"], 0)]:
        with pytest.raises(SystemExit) as exit:
            main(command + extra)
        assert exit.value.code == code
    assert "rx" in cloud.jobs[0].pub[0].count_ops()


def test_a_half_finished_run_of_version_1_resumes(run, tmp_path):
    """Job 0 has counts, 1 and 4 are queued, 2 was sent again without an id, and 3 has failed."""
    folder = shutil.copytree(DATA / "run-v1-hardware", tmp_path / "run")
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    manifest = json.loads((folder / "run.json").read_text())
    cloud = Cloud("manila", instances=("crn:first", "crn:second"))
    cloud.scripts = {1: [QUEUED, DONE], 2: [FAILED], 3: [FAILED], 4: [QUEUED, DONE]}
    batch = Batch(cloud.backend("crn:second"))
    for number, _, start, _, shots in [*manifest["jobs"], manifest["jobs"][2]]:
        rows = dict(np.load(folder / "calibration.npz")) if start else inputs
        options = {"environment": {"job_tags": [f"rbsc-{manifest['name']}-{number}"]}}
        SamplerV2(batch, options).run(built.bind(rows), shots=shots)
    result = run(built=built, on=cloud, inputs=inputs, folder=folder, atol=0.08)
    assert numbers(cloud)[6:] == [3]
    same(result, rbsc.decode_run(folder))
    assert json.loads((folder / "run.json").read_text())["version"] == 4


def test_a_samplers_half_finished_run_of_version_1_resumes(cloud, run, tmp_path):
    folder = shutil.copytree(DATA / "run-v1-sampler", tmp_path / "run")
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    same(run("sampler", built, inputs=inputs, folder=folder, atol=0.08), rbsc.decode_run(folder))
    assert numbers(cloud) == [1, 2]


@pytest.mark.parametrize("version", [2, 3])
def test_a_half_finished_run_of_a_later_version_resumes(cloud, run, tmp_path, version):
    """Job 0 has counts, and job 1 was about to be sent. Version 3 has delays and shuffles."""
    folder = shutil.copytree(DATA / f"run-v{version}-hardware", tmp_path / "run")
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    same(run(built=built, inputs=inputs, folder=folder), rbsc.decode_run(folder))
    assert numbers(cloud) == [1]


@both_ways
def test_a_wrong_circuit_is_not_paid_for(cloud, run, way):
    built = rbsc.compile(program(PAIR), "manila", effort=0.01)
    (circuit,) = built.circuits
    del circuit.data[next(n for n, step in enumerate(circuit.data) if step.is_parameterized())]
    with pytest.raises(RbscError, match="do not give the program's values"):
        run(way, built)
    assert not cloud.jobs
    run(way, built, atol=2, verify=False)
    assert cloud.jobs
