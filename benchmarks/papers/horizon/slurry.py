"""The slurry paper: a moving horizon with an unknown feed."""

import pandas as pd

from benchmarks.papers.horizon.common import against_bars, copies
from benchmarks.papers.tables import Table, mean, metrics, results


def slurry() -> Table:
    runs = list(results("slurry-mhe"))
    scores = pd.concat(result.metrics for result in runs)
    rows = []
    for estimator, bars in {"paper": (1.1, 6), "mhe": (0.3, 1.6), "ekf": (0.3, 1.6), "open-loop": ()}.items():
        rsd, ia, peak = (mean(scores, estimator, "rho", metric) for metric in ("rsd", "ia", "max_error"))
        rms = 100 * mean(scores, estimator, "mu", "rms")
        cells = [f"{rsd:.3g}", f"{ia:.3f}", f"{100 * peak / 1041:.2f}", f"{rms:.3g}", against_bars([rsd, rms], bars)]
        rows.append([f"`{estimator}`", *cells])
    signals = pd.concat(result.signals for result in runs).query("time >= 10")
    low, high = signals["paper.rho.low"], signals["paper.rho.high"]
    truth, estimate = (signals[column].between(low, high).mean() for column in ("plant.rho", "paper.rho"))
    return Table(
        "Slurry line with an unknown feed (the slurry paper, section 4)",
        "`slurry-mhe`, from 10 s on. `paper` draws the feed at random, as the paper does; `mhe` and `ekf` estimate it.",
        [
            "Estimator",
            "Density RSD, kg/m3",
            "Density IA",
            "Peak density error, %",
            "Viscosity RMS, %",
            "Bars on RSD; RMS",
        ],
        rows,
        f"The interval pair is {(high - low).mean():.2g} kg/m3 wide on average. It holds the true density at "
        f"{truth:.1%} of the samples and the estimate at {estimate:.1%}; its width follows the tuning, so it is no "
        "guarantee. The paper's claim of a density error below 2% holds, but it holds for open loop too. Estimating "
        "the feed is about four times as accurate as drawing it. With no bound active and so mild a curvature, `mhe` "
        "equals `ekf`.",
    )


def slurry_quiet() -> Table:
    # The solids fractions of feeds of 1010, 1060, 1015 and 1065 kg/m3.
    low, high, centred = 0.0160876, 0.0919723, [0.0240125, 0.0991689]
    ranges = {"high": [high, high], "low": [low, low], "centred": centred}
    changes = {name: {"random_inputs": {"wIn": pair}, "interval": []} for name, pair in ranges.items()}
    runs = metrics("slurry-mhe-quiet", copies("paper", {**changes, "paper": {"interval": []}}))
    printed = {
        "high": ("held at 1060 (table 4)", "0.235, 0.971"),
        "paper": ("drawn from 1010 to 1060 (table 4)", "0.674, 0.943"),
        "low": ("held at 1010 (table 4)", "1.049, 0.898"),
        "centred": ("drawn from 1015 to 1065 (table 5)", "0.127, 0.993"),
        "mhe": ("estimated by `mhe`", ""),
        "ekf": ("estimated by `ekf`", ""),
        "open-loop": ("open loop", ""),
    }
    return Table(
        "Slurry line with a quiet meter (the slurry paper, tables 4 and 5)",
        "`slurry-mhe-quiet`, from 10 s on.",
        ["The feed's density, kg/m3", "Printed density RSD, IA", "Ours"],
        [
            [feed, figures, f"{mean(runs, name, 'rho', 'rsd'):.3g}, {mean(runs, name, 'rho', 'ia'):.3f}"]
            for name, (feed, figures) in printed.items()
        ],
        "The sizes agree within a factor of about four, and the low end is worst in both. The paper has the high end "
        "best, and we have the random draw best, as its mean is nearest to our feed. The paper prints neither its "
        "disturbances nor its noise, and its printed weights take a deviation for a variance, so the tuning is ours.",
    )


TABLES = [slurry, slurry_quiet]
