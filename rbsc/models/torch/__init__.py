"""PyTorch modules: the papers' layers, and any program. They need the extra `rbsc[torch]`.

Values and gradients come from rbsc's own executors, on the CPU, in the tensors' precision.
"""

try:
    from rbsc.models.torch.modules import (
        AttentionLayer,
        CompoundLayer,
        OnDevice,
        OrthogonalLayer,
        ProgramLayer,
    )
except ModuleNotFoundError as error:
    if error.name == "torch":
        error.msg = "rbsc.models.torch needs PyTorch: install rbsc with its torch extra"
    raise

__all__ = ["AttentionLayer", "CompoundLayer", "OnDevice", "OrthogonalLayer", "ProgramLayer"]
