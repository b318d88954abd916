"""How long the commands take from a new process, beside a script that only starts Qiskit."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import best_times, print_head, print_row, print_setting, timed

BASELINE = """
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime.fake_provider import FakeKingston
circuit = QuantumCircuit(1)
circuit.x(0)
transpile(circuit, FakeKingston())
"""
LAYER = "qubits {1}\nload x 0:{1}\n{0} w 0:{1}\nread amplitudes 0:{1}\n"
COMMANDS = (
    "report butterfly16.rbs -t kingston",
    "targets",
    "plan butterfly16.rbs -t kingston --precision 0.01",
    "plan pyramid64.rbs -t kingston --precision 0.08",
)


def main():
    print_setting("qiskit", "qiskit-ibm-runtime", "numba")
    print_head("Command", "First time", "Again", "Baseline", "First over that", "Again over that")
    with tempfile.TemporaryDirectory() as folder:
        for kind, size in (("butterfly", 16), ("pyramid", 64)):
            Path(folder, f"{kind}{size}.rbs").write_text(LAYER.format(kind, size))
        # The cache is empty for the first command, and holds what it left for the next.
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}}
        options["env"] |= {"XDG_CACHE_HOME": folder, "HOME": folder}

        def running(*arguments):
            command = [sys.executable, *arguments]
            return lambda: subprocess.run(command, check=True, capture_output=True, **options)

        for line in COMMANDS:
            first, _ = timed(ours := running("-m", "rbsc", *line.split()))
            again, baseline = best_times(ours, running("-c", BASELINE), repeats=2)
            times = (f"{seconds:.1f} s" for seconds in (first, again, baseline))
            print_row(f"`{line}`", *times, f"{first / baseline:.1f}", f"{again / baseline:.2f}")


if __name__ == "__main__":
    main()
