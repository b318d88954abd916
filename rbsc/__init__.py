"""A compiler for quantum machine-learning circuits made of RBS gates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbsc.errors import RbscError as RbscError
from rbsc.version import __version__ as __version__

# Imported on first use, so that `import rbsc` loads no heavy library.
_HOMES = {
    "api.compiled": ("Compiled",),
    "api.compiling": ("compile",),
    "api.loading": ("decode_run", "load"),
    "api.report": ("Report",),
    "compiler.verification": ("Verification",),
    "simulation.ideal.execute": ("execute",),
    "interop.gate": ("RBSGate",),
    "interop.reading": ("from_qiskit",),
    "interop.transpiling": ("pass_manager",),
    "ir.builder": ("Builder", "direct_attention"),
    "ir.parser": ("parse",),
    "ir.program": ("Program",),
    "measurement.result": ("Result",),
    "measurement.samples": ("Samples",),
    "runtime.billing": ("Overheads",),
    "runtime.costs": ("Plan",),
    "runtime.backends.places": ("IBMRuntime", "Sampler", "Simulator"),
    "runtime.sampling": ("decode_samples",),
    "simulation.noisy.noise": ("Noise",),
    "simulation.noisy.sampler": ("NoisySampler",),
}
_NAMES = sorted(["RbscError", *(name for names in _HOMES.values() for name in names)])

# Type checkers cannot follow `__getattr__`, so they are shown the same names as plain imports.
if TYPE_CHECKING:
    from rbsc.api.compiled import Compiled as Compiled
    from rbsc.api.compiling import compile as compile
    from rbsc.api.loading import decode_run as decode_run
    from rbsc.api.loading import load as load
    from rbsc.api.report import Report as Report
    from rbsc.compiler.verification import Verification as Verification
    from rbsc.interop.gate import RBSGate as RBSGate
    from rbsc.interop.reading import from_qiskit as from_qiskit
    from rbsc.interop.transpiling import pass_manager as pass_manager
    from rbsc.ir.builder import Builder as Builder
    from rbsc.ir.builder import direct_attention as direct_attention
    from rbsc.ir.parser import parse as parse
    from rbsc.ir.program import Program as Program
    from rbsc.measurement.result import Result as Result
    from rbsc.measurement.samples import Samples as Samples
    from rbsc.runtime.backends.places import IBMRuntime as IBMRuntime
    from rbsc.runtime.backends.places import Sampler as Sampler
    from rbsc.runtime.backends.places import Simulator as Simulator
    from rbsc.runtime.billing import Overheads as Overheads
    from rbsc.runtime.costs import Plan as Plan
    from rbsc.runtime.sampling import decode_samples as decode_samples
    from rbsc.simulation.ideal.execute import execute as execute
    from rbsc.simulation.noisy.noise import Noise as Noise
    from rbsc.simulation.noisy.sampler import NoisySampler as NoisySampler
else:
    __all__ = _NAMES


def __getattr__(name: str) -> Any:
    if name in ("data", "models", "pictures"):
        return import_module(f"rbsc.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rbsc.{module}"), name)
    raise AttributeError(f"module 'rbsc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_NAMES, "__version__"]
