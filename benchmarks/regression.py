"""The regressors beside ridge regression, and the tutorial's DeepONet beside dense layers."""

import numpy as np
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rbsc
from benchmarks.common import print_head, print_row, print_setting
from docs.refresh import DOCS, EXAMPLE, printed

SEEDS = range(5)
DATA = {
    "Friedman 1, 500 samples": lambda seed: make_friedman1(500, noise=1, random_state=seed),
    "Friedman 1, 2,000 samples": lambda seed: make_friedman1(2000, noise=1, random_state=seed),
    "Diabetes": lambda seed: load_diabetes(return_X_y=True),
}


def spread(values, digits=3):
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"


def scores(seed, X, y):
    train_X, test_X, train_y, test_y = train_test_split(X, y, random_state=seed)
    kinds = "orthogonal-regressor", "assisted-regressor"
    models = [make_pipeline(StandardScaler(), RidgeCV())]
    models += [rbsc.models.create(kind, random_state=seed) for kind in kinds]
    return [model.fit(train_X, train_y).score(test_X, test_y) for model in models]


def operator_errors():
    page, names = DOCS / "tutorials" / "learn-an-operator.md", {"__name__": __name__}
    for example in list(EXAMPLE.finditer(page.read_text("utf-8")))[:3]:
        printed(example["code"], names, page)
    X, y, train, test = (names[name] for name in ("X", "y", "train", "test"))
    for model in (names["model"], names["dense"]):
        fitted = (model.set_params(random_state=seed).fit(X[train], y[train]) for seed in SEEDS)
        yield [names["error"](each.predict(X[test])) for each in fitted]


def main():
    print_setting("scikit-learn", "jax")
    print_head("Data", "Ridge", "Orthogonal, over ridge", "Assisted, over ridge")
    for name, make in DATA.items():
        ridge, *ours = np.transpose([scores(seed, *make(seed)) for seed in SEEDS])
        print_row(name, spread(ridge), *(spread(own - ridge) for own in ours))
    print_head("Orthogonal layers", "Dense layers", "Ratio")
    ours, dense = operator_errors()
    print_row(spread(ours, 4), spread(dense, 4), f"{np.mean(ours) / np.mean(dense):.2f}")


if __name__ == "__main__":
    main()
