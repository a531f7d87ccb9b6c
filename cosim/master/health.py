"""Whose innovations judge each sensor, and their faults in the scenario's names and units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.master.estimation import Wired
from cosim.master.sensors import Readings
from pyest.estimators.core.trajectory import Trajectory
from pyest.health.fault import FROZEN


def watching(estimators: Mapping[str, Wired]) -> list[str]:
    """For each sensor the first that reads it, but one with a covariance before one without; and all that exclude."""
    able = [label for label, wired in estimators.items() if wired.monitor]
    ranked = sorted(able, key=lambda label: not estimators[label].estimator.capabilities.covariance)  # type: ignore[union-attr]
    first = {sensor: label for label in reversed(ranked) for sensor in estimators[label].sensors}
    return [label for label in able if label in first.values() or estimators[label].excludes]


def faults_in_run(
    label: str,
    wired: Wired,
    times: np.ndarray,
    readings: Mapping[str, Readings],
    predictions: np.ndarray,
    signals: Mapping[str, np.ndarray],
) -> list[dict[str, Any]]:
    """Each reading is judged at the sample of its taking, by the value and deviation that were predicted there.

    signals: its estimates, and the inputs that it was told.
    """

    def point_at(time: float) -> dict[str, float]:
        ports, row = {**wired.inputs, **wired.record}, np.searchsorted(times, time)
        return {port.name: port.conversion(signals[name][row]) for name, port in ports.items() if name in signals}

    if wired.monitor and not wired.excludes:
        y = np.full(predictions.shape[1:], np.nan)
        for column, (name, port) in enumerate(wired.sensors.items()):
            y[readings[name].taken, column] = port.conversion(readings[name].values)
        wired.monitor.reset()
        wired.monitor.run(times, y, y - wired.driver.noise.wrapped(y - predictions[0]), predictions[1], point_at)
    return describe_faults(label, wired)


def show_trajectory(wired: Wired, track: Trajectory, inputs: np.ndarray, *, is_first: bool) -> None:
    """Give the monitor the next block of a log, unless the driver has done so."""

    def point_at(time: float) -> dict[str, float]:
        row = np.searchsorted(track.times, time)
        return dict(zip((*track.names, *wired.driver.inputs), (*track.estimates[row], *inputs[row]), strict=True))

    if wired.monitor and not wired.excludes:
        if is_first:
            wired.monitor.reset()
        found = track.readings, track.predictions, track.prediction_deviations
        y, predictions, deviations = tables = np.full((3, len(track.times), len(wired.sensors)), np.nan)
        for column, name in enumerate(wired.monitor.sensors):
            if name in track.watched:
                tables[:, :, column] = [each[:, track.watched.index(name)] for each in found]
        wired.monitor.run(track.times, y, predictions, deviations, point_at)


def describe_faults(label: str, wired: Wired, zero: float = 0.0) -> list[dict[str, Any]]:
    """The rows of health.csv, once its monitor has seen every reading. `zero` is added to the estimator's times."""
    assert wired.monitor
    wired.monitor.finish()
    ours, rows = {port.name: name for name, port in wired.sensors.items()}, []
    for fault in wired.monitor.faults:
        conversion = wired.sensors[ours[fault.sensor]].conversion
        size = conversion.inverse(fault.size) if fault.kind == FROZEN else fault.size / conversion.factor
        numbers = {key: zero + getattr(fault, key) for key in ("start", "detected", "end")} | {"size": size}
        rows.append(
            {"sensor": ours[fault.sensor], "kind": fault.kind}
            | {key: float(value) if math.isfinite(value) else None for key, value in numbers.items()}
            | {"rivals": [ours[name] for name in fault.rivals], "may_be_plant": fault.may_be_plant}
            | {"estimator": label, "excluded": wired.excludes and not fault.rivals}
        )
    return rows
