"""Qiskit's stage plugins. Qiskit loads this for every pass manager, so it imports little."""

from typing import Any

from qiskit.passmanager import ConditionalController
from qiskit.transpiler import AnalysisPass, PassManager
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

# In the property set: the circuit as the user gave it.
SOURCE = "rbsc_source"


class LayoutPlugin(PassManagerStagePlugin):
    """`layout_method="rbsc"`: the whole compiler, or else Qiskit's own stage."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        config = pass_manager_config
        default = _default("layout", config, optimization_level)
        if not config.qubits_initially_zero or config.initial_layout is not None:
            return default
        from rbsc.interop.transpiling import CompileIfPossible

        ours = CompileIfPossible(config.target, config.coupling_map, config.seed_transpiler)
        theirs = ConditionalController(default.to_flow_controller(), condition=_has_no_layout)
        return PassManager([ours, theirs])


class InitPlugin(PassManagerStagePlugin):
    """`init_method="rbsc"`: Qiskit's own stage, but the layout stage sees the circuit before it."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        default = _default("init", pass_manager_config, optimization_level)
        return PassManager([_KeepSource()]) + (default or PassManager())


class _KeepSource(AnalysisPass):
    def run(self, dag: Any) -> None:
        source = dag.copy_empty_like()
        source.compose(dag)
        self.property_set[SOURCE] = source


def _default(stage: str, config: Any, level: int | None) -> Any:
    return PassManagerStagePluginManager().get_passmanager_stage(stage, "default", config, level)


def _has_no_layout(properties: Any) -> bool:
    return properties["layout"] is None
