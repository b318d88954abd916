"""The accuracies of Schuld et al., Wu et al. and Meinhardt et al., beside ours."""

import argparse
import sys
from itertools import islice
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.variational_data import schuld_set
from rbsc.data import bars_and_stripes
from rbsc.files.display import table
from rbsc.hybrid.chain import silent
from rbsc.models import CircuitCentricClassifier, FarhiNevenClassifier, ScalableQNNClassifier
from tests.models.variational.references import three_or_six

PIXELS = {"features": 256, "padding": 0, "scaling": "none"}
# The paper's validation error, the repeats of five folds, and our settings.
SCHULD = {
    "cancer": (0.058, 3, {}),
    "sonar": (0.195, 3, {"dropout": 0.2, "epochs": 100}),
    "wine": (0.028, 3, {"ranges": (1,)}),
    "semeion": (0.031, 1, PIXELS | {"epochs": 12}),
    "mnist256": (0.033, 1, PIXELS | {"epochs": 8}),
}
# The mean relative impact in Table I, at each level of noise.
NOISE = {0.001: 0.01, 0.01: 0.07, 0.1: 0.602}
NOISE_DRAWS = 2
UNEVEN = (tuple(range(8)), (8, 9, 12, 13), (10, 11, 14, 15))
WU = {
    "16 qubits, one device": (0.9204, {"parts": 1}),
    "16 qubits, scalable": (0.9259, {}),
    "36 qubits, scalable": (0.9510, {"features": 36}),
    "64 qubits, scalable": (0.9747, {"features": 64}),
    "16 qubits, uneven parts": (None, {"parts": UNEVEN}),
    "36 features, overlapping parts": (None, {"features": 36, "overlap": 1}),
    "784 qubits, 16 parts": (
        None,
        {"features": None, "parts": 16, "epochs": 2, "learning_rate": 0.005},
    ),
}


def one_versus_all_error(model, decisions, y):
    """The mean over the yes-or-no tasks, as in Schuld's Table V."""
    says_yes = decisions.reshape(len(y), -1) > 0
    return np.mean(says_yes != (y[:, None] == model.classes_[-says_yes.shape[1] :]))


def baselines(model, X, y, held):
    """Decisions with the circuits zeroed, and by logistic regression on the same features."""
    train, test = (model._preparation(part.reshape(len(part), -1)) for part in (X, held))
    regression = make_pipeline(
        StandardScaler(), OneVsRestClassifier(LogisticRegression(max_iter=1000))
    )
    structure = model._structure
    zeroed = structure.outputs(model.weights_, test, silent(model.programs_)).T
    return zeroed, regression.fit(train, y).decision_function(test)


def schuld(folder):
    rows, impacts = [], {level: [] for level in NOISE}
    for name, (published, repeats, settings) in SCHULD.items():
        X, y = schuld_set(folder, name)
        folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0)
        for loss in ("squares", "logistic"):
            errors = []
            # On the digits, one fold is enough to show that least squares mostly answers no.
            count = 1 if X.ndim == 3 and loss == "squares" else None
            for seed, (train, held) in enumerate(islice(folds.split(X, y), count)):
                model = CircuitCentricClassifier(loss=loss, random_state=seed, **settings)
                model.fit(X[train], y[train])
                ways = (
                    model.decision_function(X[held]),
                    *baselines(model, X[train], y[train], X[held]),
                )
                error, *others = (one_versus_all_error(model, each, y[held]) for each in ways)
                errors.append((error, 1 - model.score(X[held], y[held]), *others))
                if X.ndim == 3 and loss == "logistic":
                    for level, found in impacts.items():
                        found += _impacts(model, X[held], y[held], error, level, seed)
            (mean, *rest), spread = np.mean(errors, axis=0), np.std(errors, axis=0)[0]
            size = sum(array[0].size for array in model.weights_.values())
            rows.append(
                (
                    name,
                    loss,
                    size,
                    published,
                    f"{mean:.3f} ± {spread:.3f}",
                    *(f"{e:.3f}" for e in rest),
                )
            )
            print(*rows[-1], file=sys.stderr, flush=True)
    yield table(
        [
            "Schuld, Table V",
            "loss",
            "parameters",
            "paper",
            "rbsc",
            "by best class",
            "zeroed",
            "logistic",
        ],
        rows,
    )
    rows = [
        (
            f"{level:.1%}",
            f"{NOISE[level]:.1%}",
            *(f"{f(found):.1%}" for f in (np.mean, np.std, max, min)),
        )
        for level, found in impacts.items()
    ]
    yield table(["Schuld, Table I", "paper's mean", "mean", "deviation", "most", "least"], rows)


def _impacts(model, X, y, error, level, seed):
    noisy = (model.perturbed(level, seed=NOISE_DRAWS * seed + n) for n in range(NOISE_DRAWS))
    return [
        abs(one_versus_all_error(each, each.decision_function(X), y) / error - 1) for each in noisy
    ]


def wu(folder):
    train, test, rows = three_or_six(folder, "train"), three_or_six(folder, "t10k"), []
    for title, (published, settings) in WU.items():
        seeds = range(3 if published else 1)
        models = [
            ScalableQNNClassifier(**{"epochs": 6, "learning_rate": 0.02} | settings, random_state=s)
            for s in seeds
        ]
        scores = [model.fit(*train).score(*test) for model in models]
        extent = f"{min(scores):.1%} to {max(scores):.1%}" if published else ""
        others = (
            one_versus_all_error(models[0], each, test[1])
            for each in baselines(models[0], *train, test[0])
        )
        paper = f"{published:.1%}" if published else ""
        rows.append(
            (title, paper, f"{np.mean(scores):.1%}", extent, *(f"{1 - e:.1%}" for e in others))
        )
    yield table(
        ["Wu, MNIST 3 against 6", "paper", "rbsc", "over 3 seeds", "zeroed", "logistic"], rows
    )


def meinhardt(folder):
    (X, y), rows = bars_and_stripes(), []
    signs = np.where(y == "stripe", 1, -1)
    for encoding, published in (("plain", "6 right, risk 0.19"), ("dense", "5 right, risk 0.61")):
        right, risks = [], []
        for seed in range(10):
            settings = {"epochs": 1, "batch_size": 1, "learning_rate": 0.04, "random_state": seed}
            model = FarhiNevenClassifier(encoding=encoding, **settings)
            margins = signs * model.fit(*bars_and_stripes(2550, seed=seed)).decision_function(X)
            right.append(int((margins > 0).sum()))
            risks.append(np.mean(1 - margins))
        risk = f"{np.median(risks):.2f} ({min(risks):.2f} to {max(risks):.2f})"
        others = baselines(model, *bars_and_stripes(2550, seed=0), X)
        counts = (round(len(y) * (1 - one_versus_all_error(model, each, y))) for each in others)
        rows.append((encoding, published, " ".join(map(str, right)), risk, *counts))
    yield table(
        ["Meinhardt", "paper", "right, for 10 seeds", "median risk", "zeroed", "logistic"], rows
    )


def gradients(folder):
    """Each model's gradient circuits, sampled on Aer, early in training on random data."""
    X, rows = np.random.default_rng(0).normal(size=(32, 4)), []
    for model in (CircuitCentricClassifier(1), FarhiNevenClassifier(), ScalableQNNClassifier(2)):
        compiled = (
            model.set_params(epochs=1, random_state=0).fit(X, X[:, 0] > 0).compile("guadalupe")
        )
        both = model.gradient(X[:1]), compiled.gradient(X[:1], shots=20_000, seed=0)
        exact, sampled = (np.concatenate([a.ravel() for a in found.values()]) for found in both)
        sizes = (f"{np.abs(values).max():.3f}" for values in (exact, sampled - exact))
        rows.append((model.kind, len(compiled.gradient_programs), *sizes))
    yield table(["gradients", "ancilla circuits", "largest entry", "largest gap"], rows)


def main():
    studies = {study.__name__: study for study in (meinhardt, wu, schuld, gradients)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds sonar, Semeion and MNIST")
    parser.add_argument("--only", choices=studies, action="append")
    arguments = parser.parse_args()
    for name in arguments.only or studies:
        for text in studies[name](arguments.data):
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
