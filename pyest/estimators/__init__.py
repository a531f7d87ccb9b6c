"""Estimators: one method a file, all behind one protocol."""

from pyest.estimators.base import RecursiveEstimator
from pyest.options import import_method

# A scenario's name for a method -> its module here, and its class.
METHODS = {
    "kf": ("kf", "KalmanFilter"),
    "ekf": ("ekf", "ExtendedKalmanFilter"),
    "ukf": ("ukf", "UnscentedKalmanFilter"),
    "gsf": ("gsf", "GaussianSumFilter"),
    "agsf": ("agsf", "AdaptiveGaussianSumFilter"),
    "ags-ekf": ("ags_ekf", "AbridgedGaussianSumFilter"),
    "particle": ("particle", "ParticleFilter"),
    "model-bank": ("model_bank", "ModelBank"),
    "mhe": ("mhe", "MovingHorizonEstimator"),
    "emhe": ("emhe", "ExtendedMovingHorizonEstimator"),
    "rmhe": ("rmhe", "RobustMovingHorizonEstimator"),
    "uio": ("uio", "UnknownInputObserver"),
    "ts-observer": ("ts_observer", "TakagiSugenoObserver"),
    "high-gain": ("high_gain", "HighGainObserver"),
}


def method_class(method: str) -> type[RecursiveEstimator]:
    return import_method(method, __name__, METHODS)
