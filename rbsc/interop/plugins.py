"""Qiskit's stage plugin. Qiskit loads this for every pass manager, so it imports little."""

from typing import Any

from qiskit.transpiler import PassManager
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)


class LayoutPlugin(PassManagerStagePlugin):
    """`layout_method="rbsc"`: the whole compiler, or else Qiskit's own stage."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        config, plugins = pass_manager_config, PassManagerStagePluginManager()
        default = plugins.get_passmanager_stage("layout", "default", config, optimization_level)
        if not config.qubits_initially_zero or config.initial_layout is not None:
            return default
        from rbsc.interop.layout_stage import layout_stage

        return layout_stage(config, default)
