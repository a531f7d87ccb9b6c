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
from .estimators.core.estimate import Estimate
from .estimators.core.problem import Guess
from .estimators.core.protocol import Estimator, Reading
from .estimators.core.trajectory import Trajectory
from .estimators.kalman.ekf import ExtendedKalmanFilter
from .estimators.kalman.kf import KalmanFilter
from .estimators.kalman.ukf import UnscentedKalmanFilter
from .estimators.mhe.emhe import ExtendedMovingHorizonEstimator
from .estimators.mhe.mhe import MovingHorizonEstimator
from .estimators.mhe.rmhe import RobustMovingHorizonEstimator
from .estimators.mixtures.ags_ekf import AbridgedGaussianSumFilter
from .estimators.mixtures.agsf import AdaptiveGaussianSumFilter
from .estimators.mixtures.gsf import GaussianSumFilter
from .estimators.mixtures.model_bank import ModelBank
from .estimators.mixtures.particle import ParticleFilter
from .estimators.observers.high_gain import HighGainObserver
from .estimators.observers.ts_observer import TakagiSugenoObserver
from .estimators.observers.uio import UnknownInputObserver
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
    "Trajectory",
    "Truncated",
    "Uniform",
    "UnknownInputObserver",
    "UnscentedKalmanFilter",
    "Variable",
    "detect_disturbances",
]
