from .analysis.wavelets import Disturbance, detect_disturbances
from .controllers.adaptive_mpc import AdaptiveMPC
from .controllers.empc import EconomicMPC
from .controllers.mpc import LinearMPC
from .controllers.nmpc import NonlinearMPC
from .controllers.offset_free_mpc import OffsetFreeMPC
from .controllers.pi import PIController
from .controllers.protocol import Controller
from .controllers.task import Limit, Move, Track
from .errors import InputError
from .estimators.ags_ekf import AbridgedGaussianSumFilter
from .estimators.agsf import AdaptiveGaussianSumFilter
from .estimators.ekf import ExtendedKalmanFilter
from .estimators.emhe import ExtendedMovingHorizonEstimator
from .estimators.estimate import Estimate
from .estimators.gsf import GaussianSumFilter
from .estimators.high_gain import HighGainObserver
from .estimators.kf import KalmanFilter
from .estimators.mhe import MovingHorizonEstimator
from .estimators.model_bank import ModelBank
from .estimators.particle import ParticleFilter
from .estimators.problem import Guess
from .estimators.protocol import Estimator, Reading
from .estimators.rmhe import RobustMovingHorizonEstimator
from .estimators.ts_observer import TakagiSugenoObserver
from .estimators.uio import UnknownInputObserver
from .estimators.ukf import UnscentedKalmanFilter
from .models import InputNoise, Model, Variable
from .noise import Gaussian, Mixture, Noise, RandomWalk, Scheduled, Truncated, Uniform

__all__ = [
    "AbridgedGaussianSumFilter",
    "AdaptiveGaussianSumFilter",
    "AdaptiveMPC",
    "Controller",
    "Disturbance",
    "EconomicMPC",
    "Estimate",
    "Estimator",
    "ExtendedKalmanFilter",
    "ExtendedMovingHorizonEstimator",
    "Gaussian",
    "GaussianSumFilter",
    "Guess",
    "HighGainObserver",
    "InputError",
    "InputNoise",
    "KalmanFilter",
    "Limit",
    "LinearMPC",
    "Mixture",
    "Model",
    "ModelBank",
    "Move",
    "MovingHorizonEstimator",
    "Noise",
    "NonlinearMPC",
    "OffsetFreeMPC",
    "PIController",
    "ParticleFilter",
    "RandomWalk",
    "Reading",
    "RobustMovingHorizonEstimator",
    "Scheduled",
    "TakagiSugenoObserver",
    "Track",
    "Truncated",
    "Uniform",
    "UnknownInputObserver",
    "UnscentedKalmanFilter",
    "Variable",
    "detect_disturbances",
]
