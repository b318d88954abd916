"""Reading OpenQASM and QPY. Their readers raise errors of many kinds; each becomes one line."""

from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from io import StringIO

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike


@contextmanager
def _reading(what: str) -> Iterator[None]:
    # The OpenQASM 3 parser prints its complaint, or hides it in a chain of errors.
    with redirect_stderr(StringIO()) as printed:
        try:
            yield
        except Exception as error:
            cause = _unexpected_token(error) or printed.getvalue() or str(error)
            raise RbscError(f"not readable as {what}: {' '.join(cause.split())[:200]}") from None


def _unexpected_token(error: BaseException | None) -> str:
    while error is not None:
        for detail in error.args:
            if token := getattr(detail, "offendingToken", None):
                return f"line {token.line}, column {token.column + 1}: unexpected {token.text!r}"
        error = error.__cause__
    return ""


def circuit_from_qasm(text: str, version: int) -> QuantumCircuit:
    if not text.strip():
        raise RbscError("which is empty")
    with _reading(f"OpenQASM {version}"):
        if version == 2:
            gates = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            return qasm2.loads(text, include_path=(), custom_instructions=gates)
        return qasm3.loads(text)


def circuit_from_qpy(path: PathLike) -> QuantumCircuit:
    with _reading("QPY"), open(path, "rb") as file:
        circuits = qpy.load(file)
    if len(circuits) != 1:
        raise RbscError(f"which holds {len(circuits)} circuits, where rbsc takes one")
    return circuits[0]
