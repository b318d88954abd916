"""A compiler for quantum machine-learning circuits made of RBS gates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbsc.errors import RbscError
from rbsc.version import __version__ as __version__

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled, load
    from rbsc.compiler.compiling import compile
    from rbsc.executor.run import execute
    from rbsc.interop.gate import RBSGate
    from rbsc.interop.reading import from_qiskit
    from rbsc.interop.transpiling import pass_manager
    from rbsc.ir.builder import Builder, direct_attention
    from rbsc.ir.parser import parse
    from rbsc.ir.program import Program
    from rbsc.readout.result import Result
    from rbsc.running.runner import decode_run

__all__ = [
    "Builder",
    "Compiled",
    "Program",
    "RBSGate",
    "RbscError",
    "Result",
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
    "Builder": "rbsc.ir.builder",
    "Compiled": "rbsc.compiler.compiled",
    "Program": "rbsc.ir.program",
    "RBSGate": "rbsc.interop.gate",
    "from_qiskit": "rbsc.interop.reading",
    "pass_manager": "rbsc.interop.transpiling",
    "Result": "rbsc.readout.result",
    "compile": "rbsc.compiler.compiling",
    "decode_run": "rbsc.running.runner",
    "load": "rbsc.compiler.compiled",
    "direct_attention": "rbsc.ir.builder",
    "execute": "rbsc.executor.run",
    "parse": "rbsc.ir.parser",
}


def __getattr__(name: str) -> Any:
    if name in ("data", "models", "pictures"):
        return import_module(f"rbsc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'rbsc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
