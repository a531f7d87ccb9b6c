"""Estimators: one method a file, all behind one protocol."""

from pyest.estimators.core.base import RecursiveEstimator
from pyest.options import import_method

# A scenario's name for a method -> its module here, and its class.
METHODS = {
    "kf": ("kalman.kf", "KalmanFilter"),
    "ekf": ("kalman.ekf", "ExtendedKalmanFilter"),
    "ukf": ("kalman.ukf", "UnscentedKalmanFilter"),
    "gsf": ("mixtures.gsf", "GaussianSumFilter"),
    "agsf": ("mixtures.agsf", "AdaptiveGaussianSumFilter"),
    "ags-ekf": ("mixtures.ags_ekf", "AbridgedGaussianSumFilter"),
    "particle": ("mixtures.particle", "ParticleFilter"),
    "model-bank": ("mixtures.model_bank", "ModelBank"),
    "mhe": ("mhe.mhe", "MovingHorizonEstimator"),
    "emhe": ("mhe.emhe", "ExtendedMovingHorizonEstimator"),
    "rmhe": ("mhe.rmhe", "RobustMovingHorizonEstimator"),
    "uio": ("observers.uio", "UnknownInputObserver"),
    "ts-observer": ("observers.ts_observer", "TakagiSugenoObserver"),
    "high-gain": ("observers.high_gain", "HighGainObserver"),
}


def method_class(method: str) -> type[RecursiveEstimator]:
    return import_method(method, __name__, METHODS)


def methods_that(capability: str) -> list[str]:
    """The names of those that have one of the `Capabilities`."""
    return [method for method in METHODS if getattr(method_class(method).capabilities, capability)]
