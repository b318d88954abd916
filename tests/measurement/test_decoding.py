"""Estimators, their corrections and their error bars."""

import copy
import tracemalloc

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.transpiler import InstructionProperties
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2
from sklearn.decomposition import PCA

import rbsc
from rbsc import RbscError
from rbsc.devices.catalog import resolve
from rbsc.measurement.events import Outcomes, events_of
from rbsc.runtime import training
from tests.common import compiled, inputs_for, program, rms, shared_data, suite_program
from tests.search.faults import decoded_exactly

START = "qubits 4|load x 0:4|pyramid w 0:4"
READOUTS = [
    f"{START}|read probabilities 0:4",
    f"{START}|read amplitudes 2:4 method=ancilla",
    f"{START}|read amplitudes 0:4 method=ancilla",
    f"{START}|read amplitudes 1:4 method=quadrature",
    f"{START}|read amplitudes 0:4 method=pairs",
    f"{START}|read overlap v 0:4",
    f"{START}|read overlap v 0:4 signed=false",
    "qubits 4|load_matrix X 0:2 2:4|cross w 0:4|read amplitudes 0:2 2:4",
    "qubits 4|load_matrix X 0:2 2:4|cross w 0:4|read probabilities 0:2 2:4",
]
EVERY_READOUT = pytest.mark.parametrize("text", READOUTS, ids=lambda text: text.split("|")[-1][5:])


def result_of(samples, bits):
    return PrimitiveResult(
        [SamplerPubResult(DataBin(meas=BitArray(samples, bits), shape=samples.shape[:-2]))]
    )


def coverage(result, exact):
    return np.mean(np.abs(result.values - exact) <= 1.96 * result.stderr)


@EVERY_READOUT
def test_95_percent_intervals_cover_without_noise(text):
    built = compiled(text)
    inputs = inputs_for(built.program, 400)
    result = built.run(inputs, shots=1500, seed=0)
    assert 0.90 <= coverage(result, rbsc.execute(built.program, inputs)) <= 0.99


@pytest.mark.parametrize("gates", ["h 0|h 1", "h 0|cx 0 1|h 0", "h 0|z 0|h 1"])
def test_an_amplitude_that_cancels_the_reference_is_decoded_at_any_number_of_shots(gates):
    built = compiled(f"qubits 2|{gates}|read amplitudes 0")
    found = decoded_exactly(built, {})
    np.testing.assert_allclose(found.values[0], rbsc.execute(built.program, {}), atol=1e-9)
    assert np.isfinite(found.stderr).all()


@pytest.mark.parametrize("method", ["ancilla", "quadrature", "pairs"])
def test_intervals_cover_amplitudes_near_zero(method):
    built = compiled(f"qubits 4|load x 0:4|read amplitudes 0:4 method={method}")
    x = np.random.default_rng(0).normal(size=(400, 4)) * [0.03, 1, 0.003, 1]
    result = built.run({"x": x}, shots=2000, seed=0)
    is_covered = (
        np.abs(result.values - rbsc.execute(built.program, {"x": x})) <= 1.96 * result.stderr
    )
    assert 0.90 <= is_covered.mean() <= 0.99
    assert 0.90 <= is_covered[:, ::2].mean() <= 0.995


@EVERY_READOUT
def test_corrections_cut_the_error_under_noise(text, tmp_path):
    built = compiled(text)
    inputs = inputs_for(built.program, 24)
    inputs["w"] = inputs["w"][0]
    exact = rbsc.execute(built.program, inputs)
    corrected = built.run(inputs, shots=60_000, noise="gates", seed=0, folder=tmp_path)
    plain = rbsc.decode_run(tmp_path, corrections=["postselect"])
    typical = [np.median(np.abs(result.values - exact)) for result in (corrected, plain)]
    assert typical[0] < 0.6 * typical[1]


def test_each_correction_helps_and_can_be_switched_off(tmp_path):
    built = compiled(READOUTS[2])
    inputs = inputs_for(built.program, 20)
    built.run(inputs, shots=20_000, noise="gates", seed=0, folder=tmp_path)

    def error(*names):
        result = rbsc.decode_run(tmp_path, corrections=names)
        return rms(result.values, rbsc.execute(built.program, inputs))

    assert error("postselect") < 0.8 * error()
    for name in ("norm", "discards", "readout", "calibration"):
        assert error("postselect", name) < 0.9 * error("postselect"), name


@pytest.mark.parametrize(
    "text",
    [
        "read probabilities 0:3|",
        "expect 0:3 weight=1|read probabilities 0:3",
        "read parities zii,zzi,zzz 0:3",
        "expect 0:2 weight=1|read squares 0:2 ancilla=2",
    ],
)
def test_readout_correction_inverts_the_confusion_matrix(text):
    events = events_of(program(f"qubits 3|{text}"))
    flips = np.array([[0.1, 0.03], [0.0, 0.2], [0.25, 0.25]])
    true = {0b001: 0.5, 0b010: 0.2, 0b101: 0.2, 0b100: 0.1}
    confusion = np.ones((1, 1))
    for up, down in flips:
        confusion = np.kron([[1 - up, down], [up, 1 - down]], confusion)
    seen = confusion @ [true.get(outcome, 0) for outcome in range(8)]
    expected = events.tally(Outcomes.of_counts([true], 3))
    found = events.tally(Outcomes.of_counts([dict(enumerate(seen))], 3), errors=flips)
    np.testing.assert_allclose(found.counts, expected.counts, atol=1e-12)
    np.testing.assert_allclose(found.total, expected.total)


def test_calibration_never_evaluates_the_users_data(monkeypatch):
    evaluated = []

    def spy(source, inputs):
        evaluated.append(inputs["x"])
        return rbsc.execute(source, inputs)

    monkeypatch.setattr(training, "execute", spy)
    monkeypatch.setattr("rbsc.mitigation.regression.execute", spy)
    built = compiled(READOUTS[1])
    inputs = inputs_for(built.program, 3, seed=5)
    built.run(inputs, noise=True, seed=0)
    assert len(evaluated) == 2
    assert not np.isin(np.concatenate(evaluated), inputs["x"]).any()


def test_a_program_without_inputs_is_not_calibrated_on_its_own_answer():
    result = compiled("qubits 2|x 0|rbs 0.3 0 1|read amplitudes 0:2").run(noise=True, seed=0)
    assert "no regression" in result.notes[0]


@pytest.mark.parametrize(
    ("ops", "is_calibrated"), [("load x 0:2|rbs t 2 3", True), ("x 0|rbs t 2 3", False)]
)
def test_calibration_copes_with_an_input_that_was_pruned_away(ops, is_calibrated):
    built = compiled(f"qubits 4|{ops}|read probabilities 0:2")
    inputs = inputs_for(built.program)
    result = built.run(inputs, noise=True, seed=0)
    np.testing.assert_allclose(result.values, rbsc.execute(built.program, inputs), atol=0.05)
    assert (not result.notes) == is_calibrated


def test_pairs_says_what_it_cannot_see():
    text = "qubits 3|load x 0:3|read amplitudes 0:3 method=pairs"
    anchored = compiled(text).run({"x": [-1, -2, -2]}, seed=0)
    np.testing.assert_allclose(anchored.values, [-1 / 3, -2 / 3, -2 / 3], atol=0.05)
    broken = compiled(text).run({"x": [1, 0, 1]}, seed=0)
    assert broken.stderr[0] > 0.5 > broken.stderr[2]
    assert "near zero" in broken.notes[0]
    assert "overall sign" in compiled(text, preset="paper").run({"x": [1, 2, 2]}).notes[1]


def test_no_shot_left_is_an_error_that_names_the_row():
    built = compiled("qubits 3|load x 0:3|read probabilities 0:3")
    samples = np.ones((3, 10, 1), np.uint8)
    samples[1] = 0b011
    with pytest.raises(RbscError, match="no shot is left after post-selection for row 1"):
        built.decode(result_of(samples, 3))
    assert built.decode(result_of(samples, 3), corrections=[]).values[1].sum() == 2


def test_decode_refuses_what_is_not_its_result():
    built = compiled("qubits 3|load x 0:3|read probabilities 0:3")
    good = result_of(np.ones((5, 1), np.uint8), 3)
    for result, options, message in [
        (result_of(np.ones((5, 1), np.uint8), 4), {}, "not this program's"),
        ([*good, *good], {}, "has 2 pubs"),
        (SamplerV2(), {}, "job.result"),
        (good, {"corrections": ["magic"]}, "unknown correction"),
        (good, {"corrections": ["calibration"]}, "only run sends"),
    ]:
        with pytest.raises(RbscError, match=message):
            built.decode(result, **options)


def test_batch_axes_survive_the_round_trip():
    built = compiled(READOUTS[4])
    inputs = inputs_for(built.program, 6)
    inputs = {"x": inputs["x"][:2, None], "w": inputs["w"][:3]}
    decoded = built.decode(SamplerV2(seed=0).run(built.bind(inputs), shots=100).result())
    for result in (decoded, built.run(inputs, shots=300)):
        assert result.values.shape == result.stderr.shape == (2, 3, 4)
        assert result.kept.shape == (2, 3)
    assert built.run(inputs | {"x": np.ones((0, 1, 4))}, noise=True).values.shape == (0, 3, 4)


def test_binding_and_decoding_need_little_memory_beyond_their_results():
    built, rows = compiled(READOUTS[1]), 100_000
    inputs = inputs_for(built.program, rows)
    result = result_of(np.full((rows, 100, 1), 1, np.uint8), 5)
    tracemalloc.start()
    ((_, angles),) = built.bind(inputs)
    built.decode(result, corrections=[])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < angles.nbytes + 120e6


def test_all_pneumonia_test_images_agree_to_shot_noise():
    data = np.load(shared_data("pneumoniamnist.npz"))
    train, test = (data[f"{split}_images"].reshape(-1, 784) / 255 for split in ("train", "test"))
    source = suite_program("ortho8to2")
    x = PCA(8, random_state=0).fit(train).transform(test)
    inputs = {"x": x, "w": inputs_for(source)["w"][0]}
    result = rbsc.compile(source, "guadalupe").run(inputs, seed=0)
    assert result.values.shape == (624, 2)
    assert 0.9 < rms((result.values - rbsc.execute(source, inputs)) / result.stderr, 0) < 1.1


@pytest.mark.parametrize("readout", ["overlap v 0:6", "amplitudes 3:6 method=ancilla"])
def test_no_default_correction_spoils_values_under_readout_errors_alone(readout):
    target = copy.deepcopy(resolve("guadalupe").target)
    for name in ("cx", "sx", "x", "measure"):
        for qubits in target[name]:
            error = 0.03 if name == "measure" else 0.0
            target.update_instruction_properties(name, qubits, InstructionProperties(0.0, error))
    built = rbsc.compile(program(f"qubits 6|load x 0:6|read {readout}"), target, effort=0.1)
    given = {"x": [1, 1, 1, 2, -3, 1], "v": [3, 1, 1, 1, -1, 0]}
    inputs = {name: given[name] for name in built.program.inputs}
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": noise}})
    decoded = built.decode(sampler.run(built.bind(inputs), shots=100_000).result())
    assert "regression" in decoded.notes[0]
    exact = rbsc.execute(built.program, inputs)
    # Post-selection alone is off by the second order of the readout error, or the first where an
    # ancilla is outside it. The correction of readout errors takes out even that.
    assert np.abs(decoded.values).max() < np.abs(exact).max() + 0.005
    found = built.run(inputs, shots=200_000, noise=True, seed=0)
    np.testing.assert_allclose(found.values, exact, atol=0.012)
