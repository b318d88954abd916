"""A compiled model's report, verification and runs."""

import warnings

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

import rbsc
from rbsc.models import create
from tests.models.common import LINE, MODELS, untrained


class CountingSampler(StatevectorSampler):
    jobs = circuits = shots = 0

    def run(self, pubs, *, shots):
        rows = sum(len(angles) for _, angles in pubs)
        self.jobs, self.circuits = self.jobs + 1, self.circuits + rows
        self.shots += rows * shots
        return super().run(pubs, shots=shots)


def test_the_report_counts_what_a_sampler_receives(images):
    compiled = untrained(MODELS["orthogonal"]).compile(LINE, effort=0.1)
    sampler, report = CountingSampler(seed=0), compiled.report(shots=20).to_dict()
    compiled.predict_proba(images[1:], shots=20, sampler=sampler)
    # Two layers of three tokens: nine scores and three values each.
    assert report["circuits_per_sample"] == 24 == sampler.circuits / 2
    assert report["shots_per_sample"] == sampler.shots / 2
    assert report["distinct_circuits"] == len(compiled.circuits) == 2
    assert sampler.jobs == 4
    assert "circuits per sample" in str(compiled.report())


def test_verification_fails_on_a_damaged_circuit():
    compiled = untrained(MODELS["narrowing"]).compile(LINE, effort=0.1)
    assert compiled.verify().ok
    circuit = compiled.programs["3to2"].circuits[0]
    del circuit.data[max(i for i, step in enumerate(circuit.data) if len(step.qubits) == 2)]
    verification = compiled.verify()
    assert not verification.ok
    assert not verification.to_dict()["ok"]
    assert "3to2 NOT verified" in str(verification)


def test_a_seed_repeats_a_noisy_prediction_and_a_folder_resumes_it(images, tmp_path):
    model = untrained(create("orthogonal", layers=(3, 2, 2)))
    compiled = model.compile("lima", effort=0.1)
    first, again, other = (
        compiled.predict_proba(images, shots=2000, noise=True, seed=seed) for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()
    np.testing.assert_allclose(first, model.predict_proba(images), atol=0.06)
    kept = [compiled.predict_proba(images, shots=100, folder=tmp_path) for _ in range(2)]
    np.testing.assert_array_equal(*kept)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["01-3to2", "02-2to2"]


def test_a_prediction_that_is_mostly_noise_comes_with_a_warning(random):
    X = random.normal(size=(16, 12))
    model = create("orthogonal", layers=(12, 2), epochs=1, random_state=0).fit(X, X[:, 0] > 0)
    compiled = model.compile("guadalupe", effort=0.1)
    sampler = rbsc.NoisySampler("guadalupe", noise=False, seed=0)
    with pytest.warns(UserWarning, match="program 12to2 are mostly noise"):
        compiled.predict_proba(X, shots=2, sampler=sampler, corrections=[])
    with warnings.catch_warnings(action="error"):
        compiled.predict_proba(X, shots=100, sampler=sampler, corrections=[])


def test_the_classical_baseline_has_nothing_to_compile():
    with pytest.raises(rbsc.RbscError, match="classical"):
        untrained(create("classical-small")).compile(LINE)
