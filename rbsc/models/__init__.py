"""The papers' models, as scikit-learn classifiers that compile to a device."""

from rbsc.models import layers
from rbsc.models.assisted import AssistedNetworkClassifier
from rbsc.models.autodiff import differentiable
from rbsc.models.circuit_centric import CircuitCentricClassifier
from rbsc.models.compiled import CompiledModel
from rbsc.models.farhi_neven import FarhiNevenClassifier
from rbsc.models.matrices import angles_to_matrix, matrix_to_angles, symbolic_matrix
from rbsc.models.orthogonal import OrthogonalNetworkClassifier
from rbsc.models.registry import create, load
from rbsc.models.scalable import ScalableQNNClassifier
from rbsc.models.transformer import VisionTransformerClassifier

__all__ = [
    "AssistedNetworkClassifier",
    "CircuitCentricClassifier",
    "CompiledModel",
    "FarhiNevenClassifier",
    "OrthogonalNetworkClassifier",
    "ScalableQNNClassifier",
    "VisionTransformerClassifier",
    "angles_to_matrix",
    "create",
    "differentiable",
    "layers",
    "load",
    "matrix_to_angles",
    "symbolic_matrix",
]
