"""Sensor health: finding a sensor that freezes, jumps, drifts or turns noisy, from an estimator's innovations."""

from pyest.health.fault import SensorFault
from pyest.health.monitor import SensorMonitor
from pyest.health.screen import Screen, monitor_of

__all__ = ["Screen", "SensorFault", "SensorMonitor", "monitor_of"]
