"""Estimators: one method a file, all behind one protocol."""

import importlib

from pyest.errors import InputError, did_you_mean
from pyest.estimators.base import RecursiveEstimator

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
    if method not in METHODS:
        raise InputError(f'There is no method "{method}".{did_you_mean(method, METHODS)}')
    module, name = METHODS[method]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
