"""State estimation and control on CasADi. The names in `__all__` are public; the modules behind them are not."""

from pyest.lazy import importer

_HOMES = {
    "InputError": ".errors",
    "Model": ".models",
    "Variable": ".models",
    "Gaussian": ".noise",
    "Mixture": ".noise",
    "Noise": ".noise",
    "RandomWalk": ".noise",
    "Scheduled": ".noise",
    "Truncated": ".noise",
    "Uniform": ".noise",
    "Estimate": ".estimators.estimate",
    "Estimator": ".estimators.protocol",
    "Guess": ".estimators.problem",
    "Reading": ".estimators.protocol",
    "Disturbance": ".analysis.wavelets",
    "detect_disturbances": ".analysis.wavelets",
    "KalmanFilter": ".estimators.kf",
    "ExtendedKalmanFilter": ".estimators.ekf",
    "UnscentedKalmanFilter": ".estimators.ukf",
    "GaussianSumFilter": ".estimators.gsf",
    "AdaptiveGaussianSumFilter": ".estimators.agsf",
    "AbridgedGaussianSumFilter": ".estimators.ags_ekf",
    "ParticleFilter": ".estimators.particle",
    "ModelBank": ".estimators.model_bank",
    "MovingHorizonEstimator": ".estimators.mhe",
    "ExtendedMovingHorizonEstimator": ".estimators.emhe",
    "RobustMovingHorizonEstimator": ".estimators.rmhe",
    "UnknownInputObserver": ".estimators.uio",
    "TakagiSugenoObserver": ".estimators.ts_observer",
    "HighGainObserver": ".estimators.high_gain",
    "Controller": ".controllers.protocol",
    "Limit": ".controllers.task",
    "Move": ".controllers.task",
    "Track": ".controllers.task",
    "PIController": ".controllers.pi",
    "LinearMPC": ".controllers.mpc",
    "NonlinearMPC": ".controllers.nmpc",
    "EconomicMPC": ".controllers.empc",
    "OffsetFreeMPC": ".controllers.offset_free_mpc",
    "AdaptiveMPC": ".controllers.adaptive_mpc",
}
__all__ = sorted(_HOMES)
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
