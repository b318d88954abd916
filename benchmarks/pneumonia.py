"""All test images of PneumoniaMNIST through an 8→2 layer on guadalupe, in one run."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.decomposition import PCA

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms, suite_program, timed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds pneumoniamnist.npz")
    data = np.load(parser.parse_args().data / "pneumoniamnist.npz")
    train, test = (data[f"{split}_images"].reshape(-1, 784) / 255 for split in ("train", "test"))
    program = suite_program("ortho8to2")
    angles = np.random.default_rng(0).uniform(-np.pi, np.pi, program.inputs["w"].shape)
    inputs = {"x": PCA(8, random_state=0).fit(train).transform(test), "w": angles}
    exact, compiled = rbsc.execute(program, inputs), rbsc.compile(program, "guadalupe")
    print_setting("qiskit", "qiskit-aer")
    print_head("Device noise", "Time", "RMS error", "RMS standard error", "Shots kept")
    for noise in (False, True):
        seconds, result = timed(lambda noise=noise: compiled.run(inputs, noise=noise, seed=0))
        errors = [f"{rms(array):.4f}" for array in (result.values - exact, result.stderr)]
        kind = "simulated" if noise else "none"
        print_row(kind, f"{seconds:.0f} s", *errors, f"{result.kept.mean():.0%}")


if __name__ == "__main__":
    main()
