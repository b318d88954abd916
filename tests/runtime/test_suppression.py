"""Twirling and decoupling as options of a run, and the readout errors that each result meets."""

import json
import shutil
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from qiskit.primitives import (
    BackendSamplerV2,
    PrimitiveResult,
    SamplerPubResult,
    StatevectorSampler,
)
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2, server_side

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.devices.catalog import fake_backend
from rbsc.runtime.backends.ibm import service
from tests.common import DATA, compiled, program
from tests.runtime import test_service
from tests.runtime.cloud import FAILED, Cloud
from tests.runtime.test_service import INPUTS, PAIR, PROBABILITIES, WAYS, numbers, same

pytestmark = test_service.pytestmark
_offline, run = test_service._offline, test_service.run

LAYER = "qubits 3|load x 0:3|rbs 0.4 0 1|read probabilities 0:3"
ONE_ROW = {"inputs": {"x": [1, 2, 2]}, "corrections": [], "shots": 640, "atol": 0.1}
UNEQUAL = 0.02, 0.3
READOUT = {"shots": 20_000, "corrections": ["readout"], "atol": 0.02}


@pytest.fixture
def cloud():
    return Cloud("manila")


def with_delays(as_compiled=True):
    """A delay on every wait."""
    built = rbsc.compile(program(LAYER), "manila", effort=0.01)
    target = fake_backend("manila").target
    padding = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)])
    built.circuits = padding.run(built.circuits)
    if as_compiled:
        built._executable = replace(built._executable, emitted=tuple(built.circuits))
    return built


def delays(circuit):
    steps = (step for step in circuit.data if step.name == "delay")
    return sorted((circuit.find_bit(step.qubits[0]).index, *step.params) for step in steps)


def options_of(job):
    if job.request["program_id"] == "sampler":
        return job.request["params"]["options"]
    return job.program.passthrough_data["post_processor"]["options"]


def switches(job):
    """Whether gates are twirled, measurements are twirled, and waits are decoupled."""
    twirling, decoupling = (options_of(job)[name] for name in ("twirling", "dynamical_decoupling"))
    return twirling["enable_gates"], twirling["enable_measure"], decoupling["enable"]


@pytest.mark.parametrize("way", WAYS)
def test_by_default_a_circuit_reaches_the_service_with_its_delays_unchanged(cloud, run, way):
    built = with_delays()
    run(way, built, **ONE_ROW)
    (job,) = cloud.jobs
    assert delays(job.pub[0]) == delays(built.circuits[0]) != []
    assert job.pub[0] == built.circuits[0]
    assert way != "backend" or switches(job) == (False, False, False)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("twirling", "gates", "measure"),
    [(True, True, True), ("gates", True, False), ("measure", False, True)],
)
def test_twirling_keeps_delays_unless_it_cuts_layers(cloud, run, way, twirling, gates, measure):
    built = with_delays()
    before = delays(built.circuits[0])
    run(way, built, twirling=twirling, decoupling=False, **ONE_ROW)
    (job,) = cloud.jobs
    assert switches(job) == (gates, measure, False)
    sent = job.pub[0] if way == "server" else job.program.items[0].circuit
    assert delays(sent) == ([] if gates else before)
    assert delays(built.circuits[0]) == before


def test_gate_twirling_keeps_the_delays_of_an_edited_circuit(cloud, run):
    built = with_delays(as_compiled=False)
    run(built=built, twirling="gates", **ONE_ROW)
    assert delays(cloud.jobs[0].program.items[0].circuit) == delays(built.circuits[0])


@pytest.mark.parametrize("way", ["backend", "server"])
@pytest.mark.parametrize("sequence", [True, "XpXm", "XY4"])
def test_decoupling_fills_the_delays_of_the_qubits_in_use(cloud, run, way, sequence):
    built = with_delays()
    run(way, built, decoupling=sequence, **ONE_ROW)
    (job,), (own,) = cloud.jobs, built.circuits
    options = options_of(job)["dynamical_decoupling"]
    assert options.get("sequence_type", "XX") == ("XX" if sequence is True else sequence)
    assert options["enable"] is options["skip_reset_qubits"] is True
    assert options["scheduling_method"] == "alap"
    if way == "backend":
        sent, target = job.pub[0], fake_backend("manila").target
        assert sent.count_ops()["x"] > own.count_ops().get("x", 0)
        assert sent.estimate_duration(target) == pytest.approx(own.estimate_duration(target))
        assert len({step.qubits for step in sent.data if step.name in ("x", "measure")}) == 3


@pytest.mark.parametrize("kind", [SamplerV2, server_side.SamplerV2], ids=["client", "server"])
def test_a_keyword_overrides_a_samplers_option_for_one_run(cloud, run, tmp_path, kind):
    twirling = {"enable_gates": False, "enable_measure": True}
    decoupling = {"enable": True, "sequence_type": "XY4"}
    sampler = kind(cloud.backend(), {"twirling": twirling, "dynamical_decoupling": decoupling})
    before = deepcopy(sampler.options)
    for number, keywords in enumerate([{"twirling": False}, {"decoupling": False}, {}]):
        run({"sampler": sampler}, corrections=[], folder=tmp_path / str(number), **keywords)
    expected = [(False, False, True), (False, True, False), (False, True, True)]
    assert list(map(switches, cloud.jobs)) == expected
    assert sampler.options == before


def test_the_keywords_twirling_is_budgeted_as_a_samplers_is(cloud, run, tmp_path):
    with pytest.warns(UserWarning, match="rounds 280 shots up to 512"):
        run(twirling="measure", shots=70, corrections=[], atol=0.3)
    assert np.load(tmp_path / "job-00000.npz")["count"].sum() == 512
    run(twirling="measure", folder=tmp_path / "calibrated")
    assert np.load(tmp_path / "calibrated" / "job-00000.npz")["count"].sum() == 16_000


def test_a_folder_resumes_only_with_its_own_options(cloud, run, tmp_path):
    cloud.scripts, own = {0: [FAILED]}, {"twirling": "measure", "decoupling": "XX"}
    with pytest.raises(RbscError, match="1 of 1 jobs failed"):
        run(corrections=[], **own)
    assert own.items() <= json.loads((tmp_path / "run.json").read_text())["request"].items()
    for name, value in [("twirling", None), ("twirling", True), ("decoupling", "XY4")]:
        with pytest.raises(RbscError, match=f"differs in its {name}"):
            run(corrections=[], **own | {name: value})
    sampler = SamplerV2(cloud.backend(), {"twirling": {"enable_measure": True}})
    run({"sampler": sampler}, corrections=[], decoupling=True)
    assert numbers(cloud) == [0, 0]


def stored(name, tmp_path):
    folder = shutil.copytree(DATA / name, tmp_path / "run")
    built, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    return {"built": built, "inputs": inputs, "folder": folder, "atol": 0.08}


def test_a_backends_folder_that_names_no_options_had_them_off(run, tmp_path):
    earlier = stored("run-v2-hardware", tmp_path)
    with pytest.raises(RbscError, match="differs in its decoupling"):
        run(decoupling=True, **earlier)
    run(twirling=False, decoupling=False, **earlier)


def test_a_samplers_folder_that_names_no_options_may_have_had_any(cloud, run, tmp_path):
    sampler = SamplerV2(cloud.backend(), {"dynamical_decoupling": {"enable": True}})
    run({"sampler": sampler}, **stored("run-v1-sampler", tmp_path))
    assert numbers(cloud) == [1, 2]


@pytest.mark.parametrize("way", ["backend", "sampler"])
def test_a_fake_backend_is_twirled_and_decoupled(tmp_path, way):
    sampler = SamplerV2(fake_backend("manila"), {"simulator": {"seed_simulator": 0}})
    place = {way: sampler if way == "sampler" else "manila"}
    options = {"shots": 1000, "seed": 0, "corrections": ["postselect"], "folder": tmp_path} | place
    built, inputs = with_delays(), ONE_ROW["inputs"]
    result = built.run(inputs, twirling=True, decoupling=True, **options)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.1)
    assert np.load(tmp_path / "job-00000.npz")["count"].sum() == 1024
    assert not sampler.options.twirling.enable_gates
    with pytest.raises(RbscError, match="differs in its decoupling"):
        built.run(inputs, twirling=True, **options)


@pytest.mark.parametrize("name", ["twirling", "decoupling"])
@pytest.mark.parametrize(
    ("place", "cause"),
    [
        (dict, "simulator of rbsc's own"),
        (lambda: {"noise": True}, "simulator of rbsc's own"),
        (lambda: {"sampler": StatevectorSampler()}, "StatevectorSampler has no such option"),
        (lambda: {"sampler": server_side.SamplerV2(fake_backend("manila"))}, "ignores its options"),
    ],
)
def test_an_option_that_cannot_act_is_refused_unless_it_is_off(name, place, cause):
    built = compiled(PAIR, "manila")
    with pytest.raises(RbscError, match=f"^{name} cannot act, since .*{cause}"):
        built.run(INPUTS, **place(), **{name: True})
    built.run(INPUTS, shots=100, corrections=[], **place(), **{name: False})


@pytest.mark.parametrize("name", ["twirling", "decoupling"])
@pytest.mark.parametrize("value", ["xx", "", 1, 0, ["gates"], np.ones(2)])
def test_a_wrong_value_is_refused(cloud, run, name, value):
    with pytest.raises(RbscError, match=f"{name} is True, False or one of '"):
        run(**{name: value})
    assert not cloud.jobs


@pytest.mark.parametrize("command", ["run", "predict", "evaluate"])
def test_the_commands_pass_the_options_on(cloud, tmp_path, monkeypatch, capsys, command):
    monkeypatch.setattr(service, "QiskitRuntimeService", cloud.service)
    monkeypatch.chdir(tmp_path)
    if command == "run":
        (tmp_path / "pair.rbs").write_text(PAIR.replace("|", "\n"))
        given = ["pair.rbs", "-ix=1,2", "--target=manila"]
    else:
        rbsc.models.create("orthogonal", layers=(2, 2), epochs=1).fit(np.eye(2), [0, 1]).save(
            "m.npz"
        )
        (tmp_path / "data.csv").write_text("a,b,y\n1,0,0\n0,1,1\n")
        given = ["m.npz", "data.csv", "--label=y", "--target=manila"]
    real = ["--backend=ibm_manila", "--hardware", "--folder=run", "--shots=128"]
    for flags, code, message in [
        (["--twirling=on"], 2, "needs a --backend"),
        ([*real, "--decoupling=YY"], 2, "unknown --decoupling 'YY'; choose from XX, XY4, XpXm"),
        ([*real, "--twirling=measure", "--decoupling=xy4"], 0, ""),
    ]:
        assert not cloud.calls
        with pytest.raises(SystemExit) as exit:
            main([command, *given, *flags])
        assert (exit.value.code, message in capsys.readouterr().err) == (code, True)
    assert {switches(job) for job in cloud.jobs} == {(False, True, True)}
    assert options_of(cloud.jobs[0])["dynamical_decoupling"]["sequence_type"] == "XY4"


@pytest.mark.parametrize("while_queued", [False, True])
@pytest.mark.parametrize("twirling", [False, "gates", "measure"])
def test_a_device_is_corrected_by_both_rates_unless_twirled(
    cloud, run, tmp_path, twirling, while_queued
):
    cloud.assignment_errors, cloud.tells_history = True, while_queued
    if while_queued:
        cloud.before = lambda name: name == "program_run" and cloud.recalibrate(UNEQUAL)
    else:
        cloud.recalibrate(UNEQUAL)
    # Of 32 randomisations, only about half flip a given bit.
    options = READOUT | ({"atol": 0.08} if twirling == "measure" else {})
    result = run(built=compiled(PROBABILITIES, "manila"), twirling=twirling, **options)
    expected = [np.mean(UNEQUAL) if twirling == "measure" else UNEQUAL] * 2
    np.testing.assert_allclose(np.load(tmp_path / "job-00000.npz")["readout_errors"], expected)
    same(result, rbsc.decode_run(tmp_path))


@pytest.mark.parametrize("from_target", [False, True])
def test_only_other_rates_than_the_compiler_saw_get_a_note(cloud, run, tmp_path, from_target):
    cloud.recalibrate((0.01, 0.03))
    backend = cloud.backend()
    backend.target.description = "manila"
    built = rbsc.compile(program(PAIR), backend.target if from_target else backend, effort=0.01)
    assert not run(built=built, corrections=["norm"]).notes
    cloud.recalibrate((0.01, 0.05))
    (note,) = run(built=built, corrections=["norm"], folder=tmp_path / "later").notes
    assert "an earlier calibration" in note


@pytest.mark.parametrize("twirled", [None, "enable_gates", "enable_measure"])
def test_decode_reads_a_devices_result_by_both_rates_unless_twirled(cloud, twirled):
    cloud.assignment_errors = True
    cloud.recalibrate(UNEQUAL)
    built = rbsc.compile(program(PROBABILITIES), cloud.backend(), effort=0.01)
    options = {"environment": {"job_tags": ["a-b-0"]}}
    options["twirling"] = {twirled: True, "num_randomizations": 1000} if twirled else {}
    inputs = {"x": [[3, 4]]}
    result = SamplerV2(cloud.backend(), options).run(built.bind(inputs), shots=20_000).result()
    found = built.decode(result, corrections=["readout"])
    np.testing.assert_allclose(found.values, [[0.36, 0.64]], atol=0.04)


@pytest.mark.parametrize(
    "sampler",
    [
        AerSampler,
        *(lambda k=k: k(fake_backend("manila")) for k in (SamplerV2, server_side.SamplerV2)),
        lambda: BackendSamplerV2(backend=fake_backend("manila")),
    ],
)
def test_decode_reads_aers_result_by_the_mean(sampler):
    built = compiled(PROBABILITIES, "manila")
    result = sampler().run(built.bind(INPUTS), shots=100).result()

    def values(metadata):
        pubs = PrimitiveResult([SamplerPubResult(result[0].data, metadata)])
        return built.decode(pubs, corrections=["readout"]).values

    found = built.decode(result, corrections=["readout"]).values
    np.testing.assert_equal(found, values({"num_randomizations": 2}))
    assert not np.allclose(found, values({}))


@pytest.mark.parametrize("noise", [rbsc.Noise(readout=5), rbsc.Noise(readout=0)])
def test_a_noisy_samplers_result_is_read_by_the_rates_that_it_simulated(noise):
    built, inputs = compiled(PROBABILITIES, "manila"), {"x": [3, 4]}
    sampler = rbsc.NoisySampler("manila", noise=noise, seed=0)
    result = sampler.run(built.bind(inputs), shots=400_000).result()
    for found in (
        built.decode(result, corrections=["readout"]),
        built.run(inputs, sampler=sampler, shots=400_000, corrections=["readout"]),
    ):
        np.testing.assert_allclose(found.values, [0.36, 0.64], atol=0.008)
