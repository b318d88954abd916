"""The likelihood estimator, the reference's share, calibration, pardons, and their error bars."""

import numpy as np
import pytest

import rbsc
from rbsc.measurement.estimates import Estimate, Estimates, shrunk
from rbsc.measurement.events import Outcomes, events_of
from rbsc.mitigation.regression import responses
from tests.common import assert_honest, compiled, inputs_for, program, rms


def layer(size, outputs):
    text = f"qubits {size}|load x 0:{size}|pyramid w 0:{size} outputs={outputs}"
    return f"{text}|read amplitudes {size - outputs}:{size} method=ancilla"


def with_shared_weights(built, rows, seed=0):
    inputs = inputs_for(built.program, rows, seed)
    return inputs | {"w": inputs["w"][0]}


@pytest.mark.parametrize("shape", [(4, 2), (7, 2), (5, 5)])
def test_without_noise_the_error_is_near_the_least_that_any_measurement_allows(shape):
    built, shots = compiled(layer(*shape)), 4000
    inputs = inputs_for(built.program, 300)
    result = built.run(inputs, shots=shots, seed=0)
    assert rms(result.values, rbsc.execute(built.program, inputs)) < 1.2 / (2 * shots**0.5)


def test_the_reference_gets_more_of_the_state_under_noise_and_at_few_shots(tmp_path):
    built = compiled(layer(7, 2))
    inputs, shares = inputs_for(built.program, 1), []
    for number, options in enumerate([{"shots": 10**5}, {"shots": 60}, {"noise": True}]):
        built.run(inputs, seed=0, folder=tmp_path / str(number), **options)
        shares.append(rbsc.load(tmp_path / str(number) / "compiled.json")._executable.scheme.share)
    assert shares[0] < min(shares[1:])
    assert built._executable.scheme.share == 0.2


def calibrated(response, probes, error, random):
    """What calibration makes of fresh values that a device turns into `response(values)`."""

    def measured(true):
        seen = response(true) + error * random.normal(size=true.shape)
        return Estimate(seen, np.full(true.shape, error**2))

    known, fresh = random.normal(size=(probes, 4)) / 2, random.normal(size=(500, 4)) / 2
    (found,) = responses(Estimates(measured(known)), Estimates(Estimate(known, 0 * known)), None, 0)
    return found.undo(measured(fresh)), fresh


def test_calibration_undoes_mixing_between_the_values(random):
    mixing = 0.05 * random.normal(size=(4, 4)) * (1 - np.eye(4))
    found, true = calibrated(lambda true: true @ (0.8 * np.eye(4) + mixing), 24, 1e-3, random)
    left_by_gains_alone = rms(true @ mixing / 0.8, 0)
    assert rms(found.values, true) < 0.2 * left_by_gains_alone


def test_error_bars_hold_what_no_linear_map_explains(random):
    found, true = calibrated(lambda true: 0.8 * true + 0.03 * np.sin(9 * true), 24, 1e-3, random)
    assert 0.7 < rms((found.values - true) / np.sqrt(found.variances), 0) < 1.2


def scores(built, sets, rows, **options):
    """Each error over its standard error."""
    found = []
    for seed in range(sets):
        inputs = inputs_for(built.program, rows, seed)
        inputs |= {"w": inputs["w"][0]} if "w" in inputs else {}
        result = built.run(inputs, seed=seed, **options)
        found.append((result.values - rbsc.execute(built.program, inputs)) / result.stderr)
    return np.ravel(found)


@pytest.mark.parametrize("noise", ["gates", rbsc.Noise(detuning=1e4)], ids=["gates", "full"])
@pytest.mark.parametrize("device", ["guadalupe", "brisbane", "kingston"])
def test_95_percent_intervals_cover_under_noise(device, noise):
    assert_honest(scores(compiled(layer(5, 3), device), 12, 10, shots=10_000, noise=noise))


@pytest.mark.parametrize("device", ["kyiv", "brisbane", "fez"])
def test_the_intervals_of_a_bare_loader(device):
    built = compiled("qubits 4|load x 0:4|read amplitudes 0:4 method=ancilla", device)
    assert_honest(scores(built, 5, 30, noise=True))


@pytest.mark.parametrize("read", ["overlap y 0:4", "overlap y 0:4 signed=false"])
@pytest.mark.parametrize("device", ["guadalupe", "kyiv", "kingston"])
def test_the_intervals_of_an_overlap(device, read):
    built = compiled(f"qubits 4|load x 0:4|pyramid w 0:4|read {read}", device)
    assert_honest(scores(built, 25, 16, noise=True))


def test_a_product_that_is_rarely_large_gets_a_narrow_bar_whatever_the_seed():
    text = "qubits 3|encode x 0:3|cry t 0 2|rzz u 1 2|cx 0 1|swap 0 2|read expectation xyz,zzi 0:3"
    built = compiled(text)
    inputs, options = inputs_for(built.program, 2), {"shots": 6000, "corrections": ["calibration"]}
    assert max(built.run(inputs, seed=seed, **options).stderr.max() for seed in range(30)) < 0.06


def test_every_circuit_gets_calibration_inputs_that_show_its_gain(monkeypatch):
    # Of random inputs, far fewer give the first product a large mean than the second.
    built = compiled("qubits 3|encode x 0:3|read expectation yyy,zii 0:3")
    known = []

    def watched(seen, true, *others):
        known.append(np.sum(true.first.values**2))
        return responses(seen, true, *others)

    monkeypatch.setattr("rbsc.mitigation.regression.responses", watched)
    for seed in range(10):
        built.run(inputs_for(built.program, 2), seed=seed, corrections=["calibration"])
    assert len(known) == 20
    assert min(known) > 1


@pytest.mark.parametrize("read", ["probabilities 0:15", "amplitudes 0:15 method=ancilla"])
def test_too_few_shots_give_no_worse_values_than_their_mean_and_a_note(read):
    built = compiled(f"qubits 15|load x 0:15|pyramid w 0:15|read {read}")
    inputs = with_shared_weights(built, 6)
    # One run's figures vary by a tenth.
    results = [built.run(inputs, shots=200, noise=True, seed=seed) for seed in range(8)]
    values, stderr = np.array([(each.values, each.stderr) for each in results]).swapaxes(0, 1)
    exact = rbsc.execute(built.program, inputs)
    assert rms(values, exact) < 1.05 * exact.std()
    assert np.mean(np.abs(values - exact) <= 1.96 * stderr) >= 0.9
    assert rms(stderr, 0) < 1.5 * rms(values, exact)
    assert all(any("towards their mean" in note for note in each.notes) for each in results)


def test_equal_values_are_not_taken_for_noise():
    built = compiled("qubits 4|load x 0:4|read probabilities 0:4")
    result = built.run({"x": np.ones((8, 4))}, noise=True, seed=0)
    assert not any("towards their mean" in note for note in result.notes)


def test_a_value_that_stands_clear_of_the_noise_is_not_drawn_to_the_mean(random):
    true = 10 * np.eye(1, 400)
    found = Estimate(true + random.normal(size=true.shape), np.ones_like(true))
    drawn = shrunk(found, signal=0.25, usual=0).values
    assert rms(drawn, true) < 0.4
    assert drawn[0, 0] >= found.values[0, 0] - 2


def test_values_are_not_drawn_to_an_error_that_they_share(random):
    true = random.normal(3, 1, size=(1, 400))
    found = Estimate(true + random.normal(20, 5, true.shape), np.full_like(true, 20**2 + 5**2))
    assert rms(shrunk(found, signal=1, usual=3).values, true) < 1.1


def test_a_mean_that_is_well_measured_stands_against_the_usual_one(random):
    true = random.normal(3, 1, size=(1, 4000))
    found = Estimate(true + random.normal(0, 3, true.shape), np.full_like(true, 3**2))
    assert rms(shrunk(found, signal=1, usual=0).values, true) < 1.1


def test_probabilities_that_noise_has_wiped_out_are_no_worse_than_a_guess():
    built = compiled("qubits 8|load x 0:8|pyramid w 0:8|read probabilities 0:8", "guadalupe")
    inputs, noise = with_shared_weights(built, 4), rbsc.Noise(gates=12)
    results = [built.run(inputs, shots=2000, noise=noise, seed=seed) for seed in range(8)]
    drawn = [each.values for each in results if "towards their mean" in str(each.notes)]
    assert len(drawn) >= 4
    exact = rbsc.execute(built.program, inputs)
    assert rms(np.array(drawn), exact) < 1.1 * rms(exact, 1 / 8)


def test_a_value_of_one_keeps_its_error_bar_when_misreading_is_undone():
    built = compiled("qubits 2|ry t 0|cx 0 1|read expectation zi 0:2")
    options = {"noise": rbsc.Noise(gates=0, decay=0, zz=0), "corrections": ["readout"]}
    result = built.run({"t": np.zeros(300)}, seed=0, **options)
    assert np.mean(1 - result.values <= 1.96 * result.stderr) >= 0.95
    # Half of the errors are clipped away at 1.
    assert rms(result.stderr, 0) < 2.5 * rms(result.values, 1)


def test_a_pardoned_shot_counts_by_its_weight_and_only_on_spare_bits():
    events = events_of(program("qubits 4|expect 0:4 weight=1|read probabilities 0:2"))
    np.testing.assert_array_equal(events.spare, [False, False, True, True])
    counts = {0b0001: 10, 0b0101: 4, 0b1010: 2, 0b0011: 100, 0b0000: 100}
    tally = events.tally(Outcomes.of_counts([counts], 4), soft_weights=np.array([0, 0, 0.5, 0.25]))
    np.testing.assert_allclose(tally.counts, [[10 + 4 * 0.5, 2 * 0.25]], atol=1e-12)
    assert tally.kept == 10


def test_pardons_save_shots_where_spare_qubits_are_often_misread(tmp_path):
    built = compiled(layer(24, 2), "kingston")
    inputs = with_shared_weights(built, 40)
    noise = rbsc.Noise(gates=0.2, decay=0.2, readout=12)
    pardoned = built.run(inputs, shots=3000, noise=noise, seed=0, folder=tmp_path)
    strict = rbsc.decode_run(tmp_path, corrections=["postselect", "readout", "calibration"])
    exact = rbsc.execute(built.program, inputs)
    assert rms(pardoned.values, exact) < 0.7 * rms(strict.values, exact)
