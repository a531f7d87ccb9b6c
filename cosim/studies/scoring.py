"""metrics.csv: each estimate against the true plant."""

import pandas as pd

from cosim.master.loop import Experiment, Recording
from pyest.analysis.metrics import METRICS, count_missing, score
from pyest.estimators.core.wrapping import nearest

SCORE_COLUMNS = ["estimator", "signal", METRICS[0], "step_ms", "failures", "rejected", *METRICS[1:]]


def score_run(experiment: Experiment, recording: Recording, start: float) -> pd.DataFrame:
    """A row for each estimate that the plant has a true value for, over the samples from `start` seconds on."""
    scored, present = slice(experiment.clock.sample_from(start), None), set(recording.columns)
    rows = []
    for name, wired in experiment.estimators.items():
        common = {
            "estimator": name,
            "step_ms": 1000 * recording.step_seconds[name],
            "failures": sum(failure.count for failure in wired.estimator.failures.values()),
            "rejected": wired.estimator.rejected,
        }
        for signal in wired.record:
            columns = "time", f"plant.{signal}", f"{name}.{signal}", f"{name}.{signal}.std"
            if present.issuperset(columns):
                times, truth, estimate, std = (recording[column][scored] for column in columns)
                metrics = score(times, truth, nearest(estimate, truth, experiment.period_of(signal)), std)
                rows.append({**common, "signal": signal, **metrics, "missing": count_missing(truth, estimate)})
    return pd.DataFrame(rows, columns=[*SCORE_COLUMNS, "missing"])
