"""Shuffles of a dense layer: they change no value, mix no weights into data, and cut the error."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rbsc
from rbsc.mitigation.permutation_twirling import (
    SERIES,
    SignedPermutation,
    permuted,
    permuted_angles,
)
from rbsc.runtime.budgets import share_out
from rbsc.runtime.jobs import Limits
from rbsc.runtime.layout import jobs_of
from rbsc.simulation.ideal.inputs import checked
from tests.common import PRICES, compiled, inputs_for, program, rms
from tests.search.faults import decoded_exactly

LAYER = "qubits 5|load x 0:5|pyramid w 0:5 outputs=2|read amplitudes 3:5 method=ancilla"
SHUFFLED = [
    LAYER,
    "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 0:4 method=ancilla",
    "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 1:4 method=quadrature",
    "qubits 5|load x 0:5|pyramid w 0:5|read probabilities 0:5",
    "qubits 5|load x 0:5|orthogonal W 0:5|read amplitudes 4,0,2 method=ancilla",
    "qubits 5|load x 3,0,1|pyramid w 0:5|z 2|pyramid v 0:5|read amplitudes 1:5 method=ancilla",
]
UNSHUFFLED = [
    "qubits 4|load x 0:4|read amplitudes 0:4 method=pairs",
    "qubits 4|load x 0:4|pyramid w 0:4|read overlap v 0:4",
    "qubits 16|load x 0:16|pyramid w 0:16|read overlap v 0:4",
    "qubits 4|load x 0:4|orthogonal W 0:3|read interference 1 ancilla=3",
    "qubits 4|load_matrix X 0:2 2:4|pyramid w 0:4|read probabilities 0:2 2:4",
    "qubits 4|load x 0:4|pyramid w 0:4|ry t 0|read probabilities 0:4",
]
WITHOUT = ["postselect", "norm", "readout", "calibration"]


@pytest.mark.parametrize("text", SHUFFLED)
def test_every_shuffle_gives_the_programs_values(text):
    built = compiled(text)
    inputs = inputs_for(built.program, 3)
    assert built._executable.dense_layer
    for number in (0, 1, 2, 7 * SERIES + 5):
        found = decoded_exactly(built, inputs, number)
        np.testing.assert_allclose(found.values, rbsc.execute(built.program, inputs), atol=1e-7)


@pytest.mark.parametrize("shares_weights", [False, True])
def test_shuffles_that_are_bound_together_have_the_angles_of_each_alone(shares_weights):
    built, inputs = compiled(LAYER)._executable, inputs_for(program(LAYER), 4)
    inputs["w"] = inputs["w"][0] if shares_weights else inputs["w"]
    batch = checked(built.program.inputs, inputs)
    rows, numbers = np.array([[3, 0, 1, 0, 2, 3], [5, 2, 5, 9, 2, 5]])
    alone = [permuted_angles(built, batch, rows[[n]], numbers[[n]])[0] for n in range(6)]
    np.testing.assert_allclose(permuted_angles(built, batch, rows, numbers), alone, atol=1e-12)


@pytest.mark.parametrize("text", UNSHUFFLED)
def test_other_programs_are_not_shuffled(text):
    assert compiled(text)._executable.dense_layer is None


def test_the_paper_preset_is_not_shuffled():
    assert compiled(LAYER, preset="paper")._executable.dense_layer is None


def test_a_shuffled_loader_sees_only_data_and_a_shuffled_layer_only_weights():
    layer, first, second = (
        compiled(LAYER)._executable.dense_layer,
        *(inputs_for(program(LAYER), 1, seed) for seed in (0, 1)),
    )

    def arrays(inputs):
        return permuted(layer, checked(layer.program.inputs, inputs).arrays, 3)

    own = arrays(first)
    for changed, kept, moved in (
        ("x", layer.matrix, layer.vector),
        ("w", layer.vector, layer.matrix),
    ):
        other = arrays(first | {changed: second[changed]})
        np.testing.assert_array_equal(other[kept], own[kept])
        assert not np.allclose(other[moved], own[moved])


def test_within_a_series_each_entry_takes_every_place_and_both_signs():
    permutations = [SignedPermutation.numbered(3 * SERIES + turn, 6, "inputs") for turn in range(6)]
    orders, signs = (np.array(each) for each in zip(*permutations, strict=True))
    np.testing.assert_array_equal(np.sort(orders, axis=0), np.arange(6).repeat(6).reshape(6, 6))
    assert not signs.sum(axis=0).any()


@given(st.integers(1100, 10**5), st.integers(1, 100), st.integers(2, 16), st.booleans())
def test_every_input_meets_its_shuffles_evenly_within_the_budget(shots, rows, count, is_real):
    budget = share_out(shots, rows, 1, True, PRICES, count)._replace(permutations=range(count))
    jobs = jobs_of(budget, Limits(executions=200_000, carries_training=is_real))
    taken = np.zeros((rows + budget.training, count), int)
    for job in jobs:
        np.add.at(taken, (job.inputs, job.permutation_of_rows), job.shots)
    assert 0.97 * shots * rows <= taken.sum() <= shots * rows
    assert taken[:rows].max() <= 2 * taken[:rows].min() + 1
    assert taken[rows:].sum(axis=1).all()


def test_shuffles_average_out_what_calibration_cannot_undo(tmp_path):
    built, errors = compiled(LAYER), []
    for seed in range(3):
        inputs = inputs_for(built.program, 8, seed)
        inputs["w"] = inputs["w"][0]
        options = {"shots": 10**5, "noise": rbsc.Noise(detuning=1e4, seed=seed), "seed": seed}
        runs = built.run(inputs, **options), built.run(inputs, corrections=WITHOUT, **options)
        errors.append([rms(run.values, rbsc.execute(built.program, inputs)) for run in runs])
    permuted, plain = np.mean(errors, axis=0)
    assert permuted < 0.8 * plain


def test_a_shuffled_run_decodes_again_with_other_corrections(tmp_path):
    built = compiled(LAYER)
    inputs = inputs_for(built.program)
    result = built.run(inputs, shots=20_000, noise=True, seed=0, folder=tmp_path)
    assert all(job[-1] for job in json.loads((tmp_path / "run.json").read_text())["jobs"])
    np.testing.assert_equal(rbsc.decode_run(tmp_path).to_dict(), result.to_dict())
    plain = rbsc.decode_run(tmp_path, corrections=["postselect"])
    assert np.corrcoef(plain.values.ravel(), result.values.ravel())[0, 1] > 0.99


@pytest.mark.parametrize(
    "read",
    ["amplitudes 0:5 method=ancilla", "amplitudes 3,0,4 method=ancilla"],
)
def test_a_bare_loader_is_shuffled_too(read, monkeypatch):
    monkeypatch.setattr("rbsc.runtime.tuning.permutations_for", lambda *_: 7)
    built = compiled(f"qubits 5|load x 0:5|read {read}")
    inputs = inputs_for(built.program)
    assert built._executable.dense_layer
    found = built.run(inputs, shots=70_000, seed=0, corrections=["shuffle"])
    np.testing.assert_allclose(found.values, rbsc.execute(built.program, inputs), atol=0.02)
