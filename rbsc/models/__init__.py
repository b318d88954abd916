"""The papers' models, as scikit-learn estimators that compile to a device."""

from rbsc.models import layers
from rbsc.models.classifier import Classifier
from rbsc.models.compiled import CompiledModel
from rbsc.models.core.architecture import Architecture
from rbsc.models.device.reports import ModelReport, ModelVerification
from rbsc.models.device.running import measured
from rbsc.models.estimator import create, load, load_compiled
from rbsc.models.layers import angles_to_matrix, matrix_to_angles, symbolic_matrix
from rbsc.models.networks.assisted import AssistedNetworkClassifier, AssistedNetworkRegressor
from rbsc.models.networks.orthogonal import OrthogonalNetworkClassifier, OrthogonalNetworkRegressor
from rbsc.models.regressor import Regressor
from rbsc.models.transformer.vision import VisionTransformerClassifier
from rbsc.models.variational.base import CompiledVariational
from rbsc.models.variational.circuit_centric import CircuitCentricClassifier
from rbsc.models.variational.farhi_neven import FarhiNevenClassifier
from rbsc.models.variational.scalable import ScalableQNNClassifier
from rbsc.simulation.ideal.jax.programs import differentiable

__all__ = [
    "Architecture",
    "AssistedNetworkClassifier",
    "AssistedNetworkRegressor",
    "CircuitCentricClassifier",
    "Classifier",
    "CompiledModel",
    "CompiledVariational",
    "FarhiNevenClassifier",
    "ModelReport",
    "ModelVerification",
    "OrthogonalNetworkClassifier",
    "OrthogonalNetworkRegressor",
    "Regressor",
    "ScalableQNNClassifier",
    "VisionTransformerClassifier",
    "angles_to_matrix",
    "create",
    "differentiable",
    "layers",
    "load",
    "load_compiled",
    "matrix_to_angles",
    "measured",
    "symbolic_matrix",
]
