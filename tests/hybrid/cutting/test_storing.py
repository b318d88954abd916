"""Cut programs as files, and their runs in folders."""

import json
import shutil
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest

import rbsc
from rbsc import RbscError
from tests.common import DATA, compiled, inputs_for
from tests.hybrid.cutting.common import BUTTERFLY, INPUTS, relative_error, signed
from tests.hybrid.cutting.test_compiling import PROGRAMS
from tests.runtime.cloud import FAILED, Cloud
from tests.runtime.test_service import WAYS, _offline, fail_at, same  # noqa: F401

pytestmark = pytest.mark.filterwarnings(
    "ignore:The SamplerV2 class is deprecated", "ignore:job .* is due again"
)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("overlap", {"max_qubits": 4}), ("compound", {"max_qubits": 5, "copies": 2})],
)
def test_a_loaded_program_runs_and_reports_the_same(name, settings, tmp_path):
    built = compiled(PROGRAMS[name], **settings)
    built.save(tmp_path / "first.json")
    rbsc.load(tmp_path / "first.json").save(tmp_path / "second.json")
    loaded, inputs = rbsc.load(tmp_path / "second.json"), inputs_for(built.program)
    same(*(each.run(inputs, seed=0) for each in (loaded, built)))
    assert str(loaded.report()) == str(built.report())


def test_version_1_of_the_file_and_of_a_half_finished_folder_still_open(tmp_path):
    built, folder = (
        rbsc.load(DATA / "cut-v1.json"),
        shutil.copytree(DATA / "cut-run-v1", tmp_path / "run"),
    )
    before = (folder / "round-01" / "job-00000.npz").read_bytes()
    with pytest.raises(RbscError, match=r"round 2 .* has not begun"):
        rbsc.decode_run(folder)
    found = built.run(INPUTS, shots=20_000, seed=0, folder=folder)
    assert built.verify()
    assert relative_error(found.values, rbsc.execute(built.program, INPUTS)) < 0.1
    assert (folder / "round-01" / "job-00000.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.update(version=2), "upgrade rbsc"),
        (lambda data: data.update(rounds=[], shares=[]), "damaged"),
        (lambda data: data.update(pieces=[]), "damaged"),
        (lambda data: data.update(places=[0] * 16), "do not fit"),
        (lambda data: data.update(shares=[1, 1]), "do not fit"),
        (lambda data: data["rounds"][0].update(rotations=[[0, 99, 1]]), "do not fit"),
        (lambda data: data["rounds"][0].update(rotations=[[0, 1, 99]]), "do not fit"),
        (lambda data: data["rounds"][1].update(targets=[[0, 1, 2, 99]] * 4), "do not fit"),
        (lambda data: data["rounds"][1].update(sources=[[0, 1], [2]]), "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, cause, tmp_path):
    change(data := json.loads((DATA / "cut-v1.json").read_text()))
    (tmp_path / "changed.json").write_text(json.dumps(data))
    with pytest.raises(RbscError, match=cause):
        rbsc.load(tmp_path / "changed.json")


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("way", ["backend", "sampler"])
def test_a_run_killed_at_any_request_resumes_and_pays_for_each_job_once(way, when, tmp_path):
    built = compiled(BUTTERFLY, "manila", max_qubits=5)

    def attempt(cloud, folder, hook=lambda name: None):
        place = WAYS[way](cloud.backend()) | {"corrections": ["postselect"]}
        cloud.calls.clear()
        with patch.object(cloud, when, hook):
            return built.run(INPUTS, shots=400, seed=0, folder=tmp_path / folder, **place)

    expected = attempt(whole := Cloud("manila"), "whole")
    assert len(whole.jobs) == 2
    for number in range(len(whole.calls)):
        with pytest.raises((KeyboardInterrupt, RbscError)):
            attempt(cloud := Cloud("manila"), f"{number}", fail_at(None, KeyboardInterrupt, number))
        same(attempt(cloud, f"{number}"), expected)
        assert len(cloud.jobs) == 2


def test_a_paid_run_without_a_folder_keeps_its_rounds_and_says_where(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    built, cloud = compiled(BUTTERFLY, "manila", max_qubits=5), Cloud("manila")
    cloud.scripts, options = {1: [FAILED]}, {"shots": 20_000, "seed": 0}
    with pytest.raises(RbscError) as caught:
        built.run(INPUTS, **options, **WAYS["sampler"](cloud.backend()))
    (folder,) = tmp_path.iterdir()
    assert f"{folder}'" in str(caught.value) or f"{folder})" in str(caught.value), caught.value
    found = built.run(INPUTS, folder=folder, **options, **WAYS["sampler"](cloud.backend()))
    assert relative_error(found.values, rbsc.execute(built.program, INPUTS)) < 0.1
    assert len(cloud.jobs) == 3


def test_a_simulated_run_resumes_to_the_same_values_and_decodes_again(tmp_path):
    built = compiled(BUTTERFLY, max_qubits=5, copies=2)
    options = {"inputs": inputs_for(built.program), "noise": True, "seed": 0, "shots": 3000}
    expected = built.run(**options)
    for number in range(2):
        calls = count()

        def stop(*_, calls=calls, number=number):
            if next(calls) == number:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            built.run(folder=tmp_path / f"{number}", progress=stop, **options)
        same(built.run(folder=tmp_path / f"{number}", **options), expected)
    np.testing.assert_array_equal(rbsc.decode_run(tmp_path / "0").values, expected.values)
    assert (rbsc.decode_run(tmp_path / "0", corrections=[]).values != expected.values).any()


def test_a_folder_takes_only_its_own_run(tmp_path):
    built, whole = compiled(BUTTERFLY, max_qubits=5), compiled(signed("butterfly", 4))
    expected = built.run(INPUTS, seed=0, folder=tmp_path / "cut")
    whole.run(small := inputs_for(whole.program), seed=0, folder=tmp_path / "whole")
    for program, inputs, options, cause in (
        (built, INPUTS | {"w": np.ones(32)}, {}, "differs in its inputs"),
        (built, INPUTS, {"shots": 999}, "differs in its shots"),
        (built, INPUTS, {"noise": True}, "differs in its"),
        (compiled(BUTTERFLY, max_qubits=4), INPUTS, {}, "differs in its compiler settings"),
        (whole, small, {}, "it is an rbsc cut run"),
        (built, INPUTS, {"folder": tmp_path / "whole"}, "it is an rbsc run"),
    ):
        with pytest.raises(RbscError, match=cause):
            program.run(inputs, **{"seed": 0, "folder": tmp_path / "cut"} | options)
    same(built.run(INPUTS, seed=0, folder=tmp_path / "cut"), expected)
