"""Choosing the noise: in Python, on the command line, and in what is saved."""

import json
import shutil

import numpy as np
import pytest
from distributed import Client, LocalCluster

import rbsc
from rbsc import Noise, RbscError
from rbsc.cli import main
from rbsc.devices.catalog import fake_backend, resolve
from rbsc.simulation.noisy.noise import GATE_NOISE, parse_noise
from tests.common import DATA, compiled, inputs_for, program
from tests.runtime.cloud import Cloud

LAYER = "qubits 5|load x 0:5|pyramid w 0:5|read amplitudes 3:5 method=ancilla"
WIDE = "qubits 20|load x 0:20|butterfly w 0:20|read probabilities 0:20"
DETUNED = Noise(detuning=1e4)


def run(built, noise, **options):
    return built.run(inputs_for(built.program, 2), noise=noise, seed=0, **options)


def test_the_snapshots_figures_are_those_of_the_couplers():
    machine = resolve("guadalupe")
    assert machine.zz.keys() == machine.couplers.keys()
    assert np.median(np.abs([*machine.zz.values()])) == pytest.approx(68e3, rel=0.02)
    assert machine.zz[12, 15] == pytest.approx(-57421.6, abs=0.1)
    assert np.median([*machine.assignment_errors.values()], axis=0) == pytest.approx(
        [0.006, 0.026], abs=0.002
    )


def test_each_choice_keeps_fewer_shots_than_the_last():
    choices = [
        False,
        Noise(gates=0, decay=0, zz=0),
        "gates",
        Noise(zz=0),
        True,
        Noise(detuning=5e4),
    ]
    # The default preset would park its qubits out of harm's way.
    built = compiled(LAYER, preset="paper")
    kept = [run(built, noise, shots=100_000).kept.mean() for noise in choices]
    assert kept[0] == 1
    assert np.diff(kept).max() < -0.005


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decay": -1}, "decay cannot be negative"),
        ({"zz": "much"}, "zz must be a finite number"),
        ({"drift": np.inf}, "drift must be a finite number"),
        ({"zz": 10**400}, "zz must be a finite number, up to"),
        ({"detuning": True}, "takes a size, not True"),
        ({"detuning": {"a": 1.0}}, "a detuned qubit must be a whole number"),
        ({"detuning": {16: 1.0}}, "guadalupe has no qubit 16"),
        ({"unequal_readout": 0.5}, "True or False"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(RbscError, match=message):
        run(compiled(LAYER), Noise(**settings))


@pytest.mark.parametrize("noise", ["full", "false", 0.5, {"zz": 0}])
def test_noise_that_means_nothing_is_refused(noise):
    with pytest.raises(RbscError, match="noise is True, False, 'gates' or an"):
        run(compiled(LAYER), noise)


@pytest.mark.parametrize("readout", [0, 1, 4])
@pytest.mark.parametrize(
    "text",
    [
        "qubits 3|ry 1 0|cx 0 1|rx 2 2|read expectation zii,zzi,xxy,izz 0:3",
        "qubits 3|ry 1 0|cx 0 1|rx 2 2|read probabilities 0:3",
        "qubits 3|x 0|rbs 1 0 1|rbs 0.5 1 2|read probabilities 0:3",
        "qubits 3|x 0|rbs 1 0 1|rbs 0.5 1 2|read amplitudes 0:3 method=ancilla",
    ],
)
def test_the_readout_correction_undoes_the_errors_that_were_simulated(text, readout, tmp_path):
    built, noise = compiled(text), Noise(gates=0, decay=0, zz=0, readout=readout)
    results = [
        built.run(noise=noise, shots=10**7, seed=0, folder=tmp_path),
        rbsc.decode_run(tmp_path),
        built.run(sampler=rbsc.NoisySampler("guadalupe", noise=noise, seed=0), shots=10**7),
    ]
    for result in results:
        np.testing.assert_allclose(result.values, rbsc.execute(built.program, {}), atol=0.002)


def test_a_noise_cannot_be_forced_on_a_backend():
    with pytest.raises(RbscError, match="has noise of its own"):
        run(compiled(LAYER), Noise(decay=2), backend="guadalupe")


def test_settings_as_text():
    assert parse_noise("gates") == GATE_NOISE
    assert parse_noise("zz=on,gates") == Noise(decay=0, unequal_readout=False)
    found = parse_noise("ZZ = off, detuning=1e4 over-rotation=-0.01,seed=3,gates=2")
    assert found == Noise(zz=0, detuning=1e4, over_rotation=-0.01, seed=3, gates=2)
    for text, message in [("detunning=1", "nearest is 'detuning'"), ("zz", "write zz=NUMBER")]:
        with pytest.raises(RbscError, match=message):
            parse_noise(text)


def test_the_commands_take_a_noise_model(tmp_path, capsys):
    def command(line):
        with pytest.raises(SystemExit, match="0"):
            main([*line.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    built, path = compiled(LAYER), tmp_path / "layer.json"
    built.save(path)
    np.savez(tmp_path / "inputs.npz", **inputs_for(built.program, 2))
    found = command(f"run {path} -i {tmp_path}/inputs.npz --noise-model zz=off,detuning=1e4")
    assert found["values"] == run(built, Noise(zz=0, detuning=1e4)).values.tolist()
    plans = [
        command(f"plan {path} --precision 0.02 {flags}")
        for flags in ("--no-noise", "--noise-model gates", "")
    ]
    assert plans == [built.plan(0.02, noise=noise).to_dict() for noise in (False, "gates", True)]
    assert plans[0]["shots"] < min(plans[1]["shots"], plans[2]["shots"])
    trained = command("train cancer -s layers=4,2 -s epochs=1 -t guadalupe --noise-model decay=3")
    assert "simulated noise (decay=3)" in trained["scores"][-1]["inference"]


def test_a_model_takes_a_noise(clusters):
    model = rbsc.models.create("orthogonal", layers=(4, 3), epochs=1).fit(*clusters)
    on_device, X = model.compile("kingston", effort=0.1), clusters[0][:5]
    mild, harsh = (
        np.abs(on_device.predict_proba(X, noise=noise, seed=0) - model.predict_proba(X)).mean()
        for noise in ("gates", Noise(over_rotation=0.3))
    )
    assert 3 * mild < harsh


def test_a_saved_program_has_the_same_noise_whatever_its_device_is_called(tmp_path):
    built, path = compiled(LAYER), tmp_path / "layer.json"
    built.save(path)
    content = json.loads(path.read_text())

    def values(device, version=2):
        path.write_text(json.dumps(content | {"device": device, "version": version}))
        return run(rbsc.load(path), True)

    expected, device = run(built, True), content["device"]
    np.testing.assert_equal(values(device | {"name": "mine"}).to_dict(), expected.to_dict())
    older = {key: device[key] for key in ("name", "qubits", "lifetimes", "instructions")}
    np.testing.assert_equal(values(older, 1).to_dict(), expected.to_dict())
    assert (
        "ZZ and unequal readout errors are not known"
        in values(older | {"name": "mine"}, 1).notes[0]
    )
    with pytest.raises(RbscError, match="readout error that cannot be"):
        values(device | {"misreads": [[0, 0.1, 1.5]]})


def test_a_live_backend_gives_the_same_model_as_its_snapshot():
    live, snapshot = resolve(Cloud("manila").backend()), resolve(fake_backend("manila"))
    assert live.zz
    assert (live.zz, live.assignment_errors) == (snapshot.zz, snapshot.assignment_errors)


def test_a_folder_resumes_only_under_its_own_noise(tmp_path):
    built, noise = compiled(LAYER), Noise(detuning={1: 1e4}, drift=1e3)
    first = run(built, noise, folder=tmp_path)
    next(tmp_path.glob("job-*.npz")).unlink()
    np.testing.assert_equal(run(built, noise, folder=tmp_path).to_dict(), first.to_dict())
    for other in (True, "gates", Noise(detuning={1: 1e4})):
        with pytest.raises(RbscError, match="differs in its noise"):
            run(built, other, folder=tmp_path)


@pytest.mark.parametrize("noise", [True, "gates"])
def test_a_folder_from_when_noise_meant_gate_errors_resumes_under_those(noise, tmp_path):
    folder = shutil.copytree(DATA / "run-v1", tmp_path / "run")
    stored, inputs = rbsc.load(folder / "compiled.json"), dict(np.load(folder / "inputs.npz"))
    (folder / "job-00000.npz").unlink()
    with pytest.raises(RbscError, match="differs in its sampler"):
        stored.run(inputs, noise=Noise(decay=2), seed=0, folder=folder)
    resumed = stored.run(inputs, noise=noise, seed=0, folder=folder)
    np.testing.assert_equal(resumed.to_dict(), rbsc.decode_run(DATA / "run-v1").to_dict())


def test_a_wide_run_shows_progress_and_is_the_same_on_dask(monkeypatch):
    monkeypatch.setattr("rbsc.runtime.backends.simulator._JOB_WORK", 0.01)
    built, seen = rbsc.compile(program(WIDE), "kingston", effort=0.1), []
    here = run(
        built, DETUNED, shots=40_000, progress=lambda done, total: seen.append((done, total))
    )
    assert seen == [(done, len(seen)) for done in range(1, len(seen) + 1)]
    assert len(seen) > 4
    cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        there = run(built, DETUNED, shots=40_000, executor=client)
    np.testing.assert_equal(there.to_dict(), here.to_dict())
