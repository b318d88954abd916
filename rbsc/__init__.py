"""A compiler for quantum machine-learning circuits made of RBS gates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbsc.errors import RbscError
from rbsc.version import __version__ as __version__

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled, load
    from rbsc.compiler.compiling import compile
    from rbsc.compiler.report import Report
    from rbsc.compiler.verification import Verification
    from rbsc.executor.run import execute
    from rbsc.interop.gate import RBSGate
    from rbsc.interop.reading import from_qiskit
    from rbsc.interop.transpiling import pass_manager
    from rbsc.ir.builder import Builder, direct_attention
    from rbsc.ir.parser import parse
    from rbsc.ir.program import Program
    from rbsc.readout.result import Result
    from rbsc.running.budgets import Plan
    from rbsc.running.runner import decode_run

__all__ = [
    "Builder",
    "Compiled",
    "Plan",
    "Program",
    "RBSGate",
    "RbscError",
    "Report",
    "Result",
    "Verification",
    "compile",
    "decode_run",
    "direct_attention",
    "execute",
    "from_qiskit",
    "load",
    "parse",
    "pass_manager",
]

# Imported on first use, so that `import rbsc` loads no heavy library.
_HOMES = {
    "compiler.compiled": ("Compiled", "load"),
    "compiler.compiling": ("compile",),
    "compiler.report": ("Report",),
    "compiler.verification": ("Verification",),
    "executor.run": ("execute",),
    "interop.gate": ("RBSGate",),
    "interop.reading": ("from_qiskit",),
    "interop.transpiling": ("pass_manager",),
    "ir.builder": ("Builder", "direct_attention"),
    "ir.parser": ("parse",),
    "ir.program": ("Program",),
    "readout.result": ("Result",),
    "running.budgets": ("Plan",),
    "running.runner": ("decode_run",),
}


def __getattr__(name: str) -> Any:
    if name in ("data", "models", "pictures"):
        return import_module(f"rbsc.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rbsc.{module}"), name)
    raise AttributeError(f"module 'rbsc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
