"""Late readings on the flotation thesis's bank."""

import numpy as np

from benchmarks.papers.horizon.common import errors_of, listed
from benchmarks.papers.tables import Table, mean, metrics, results

_PHASES = ("solids", "liquid", "ash")


def flotation_delays() -> Table:
    states = [f"{phase}[{cell}]" for phase in _PHASES for cell in range(1, 6)]
    names, rows = ("ekf", "mhe", "high-gain", "open-loop"), []
    for scenario, printed in {"flotation-delays": "1.70", "flotation-delays-mismatch": "2.42"}.items():
        errors = np.array([[errors_of(result, name, states) for name in names] for result in results(scenario)])
        largest = np.abs(errors[:, :3]).max(axis=(1, 2), keepdims=True)
        normalised = np.linalg.norm(errors / largest, axis=3).mean(axis=(0, 2))
        by_phase = errors[:, :, 10:].reshape(*errors.shape[:2], -1, len(_PHASES), 5)
        rmse = np.sqrt(np.mean(by_phase**2, axis=(0, 2, 4)))
        for i, name in enumerate(names):
            shown = "" if name == "open-loop" else printed
            rows.append([f"`{scenario}`", f"`{name}`", shown, f"{normalised[i]:.2f}", listed(rmse[i])])
    return Table(
        "Late readings on the flotation bank (the flotation thesis, section 2.5.3)",
        "The normalised error divides each state's error by its largest over the run and the three estimators. The "
        "RMSE is in kg/m3, over all five cells, from 10 min on.",
        ["Scenario", "Estimator", "Printed normalised error", "Ours", "RMSE of solids, liquid, ash"],
        rows,
        "The printed tie reproduces, and open loop shares it: the bank forgets in about ten minutes, so a reading that "
        "late says nothing of the present. The size of the normalised error depends on the length of the run, which "
        "is not printed.",
    )


def late_laboratory() -> Table:
    runs, rows = metrics("flotation-late-lab"), []
    for name in ("ekf", "mhe", "open-loop"):
        ash = runs[(runs["estimator"] == name) & runs["signal"].str.startswith("ash[")].groupby("seed")["mse"].mean()
        found = mean(runs, name, "feedAshFraction", "mse") ** 0.5
        rows.append([f"`{name}`", f"{ash.mean() ** 0.5:.3g}", f"{ash.max() ** 0.5:.3g}", f"{found:.3f}"])
    return Table(
        "A change of feed, seen through late assays",
        "`flotation-late-lab`, from 60 min on. The experiment is ours, so nothing is printed. An independent "
        "prototype's EKF reached an ash RMSE of 1.49 kg/m3, and 2.39 in its worst run.",
        ["Estimator", "RMSE of ash in all cells, kg/m3", "Worst run", "RMSE of the feed's ash fraction"],
        rows,
        "Late readings do pay once the estimator carries something that lasts, here the feed's ash.",
    )


TABLES = [flotation_delays, late_laboratory]
