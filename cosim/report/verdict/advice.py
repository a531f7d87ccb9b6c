"""Which tuning to change after a failed verdict, from the innovations and the errors together."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from cosim.report.wording import number, some

if TYPE_CHECKING:
    from cosim.report.verdict.findings import Verdict

_Row = Mapping[str, Any]


def tuning_advice(verdict: Verdict) -> list[str]:
    """What was tuned, and a remedy for each estimator whose failures point to one."""
    found, info = [], verdict.info
    for name, rows in verdict.verdict.groupby("estimator", sort=False):
        failed = {row["check"]: row for row in rows[~rows["passed"].fillna(True)].to_dict("records")}
        label = verdict.label_of(str(name))
        if label and (remedies := [*_remedies(failed, info["scenario"]["estimators"][label])]):
            found.append(f"{name}, under [estimators.{label}]: {' '.join(remedies)}")
    if "tuning" in info:
        return [_what_was_tuned(info["tuning"]), *found]
    return [*found, "--tune searches for the noise levels, and judges them on other seeds."] if found else []


def _remedies(failed: Mapping[str, _Row], keys: Mapping[str, Any]) -> Iterator[str]:
    """Whiteness tests the ratio of process noise to sensor noise, and NIS and NEES their common size."""
    process = f"the std of {some([f'unknown.{name}' for name in keys['unknown']], most=3)}" if keys["unknown"] else ""
    process = f"{process} or of process_noise" if process else "process_noise"
    white, nis, nees = (failed.get(check) for check in ("whiteness", "nis", "nees"))
    if bias := failed.get("bias"):
        yield (
            f"No noise level removes the bias in {bias['signal']}. List the doubtful parameter or input under unknown, "
            "or check the sensor's calibration. If it is an unknown already and lags a drift, raise its std."
        )
    if white and white["value"] > 0:
        yield f"Raise {process}: the innovations of {white['signal']} show that it follows the plant too slowly."
        if not keys["unknown"] and not bias:
            yield "If a disturbance or a wrong parameter is the cause, list that under unknown instead."
    elif white and nis and nis["value"] > 1:
        yield f"{_scale('the sensor_noise of ' + nis['signal'], nis)}: it chases noise that it does not expect."
    elif white:
        yield f"Lower {process}: the innovations of {white['signal']} show that it chases the noise."
    elif nis:
        both = f"both {process}, and the sensor_noise of {nis['signal']},"
        yield f"{_scale(both, nis)}: its innovations are of the wrong size, but show no fault in its gain."
    elif nees and not bias:
        yield f"{_scale(process, nees)}: its band on {nees['signal']} is off, which its innovations do not show."
    elif failed.keys() & {"coverage", "divergence"} and not bias:
        yield f"Raise {process}, and check the first guess under initial: it trusts its model too much."


def _scale(what: str, row: _Row) -> str:
    """A mean square that is off by a factor asks for its root on the deviations."""
    factor = math.sqrt(row["value"])
    size = f" by a factor of about {number(max(factor, 1 / factor), 2)}" if 1e-3 < factor < 1e3 else ""
    return f"{'Lower' if factor < 1 else 'Raise'} {what}{size}"


def _what_was_tuned(tuning: Mapping[str, Any]) -> str:
    seeds = "seeds {} to {}, which this verdict does not use".format(*tuning["seeds"])
    if not tuning["set"]:
        return f"No better noise levels were found on {seeds}."
    flags = shlex.join(word for key, value in tuning["set"].items() for word in ("--set", f"{key}={value}"))
    return f"The noise levels were tuned on {seeds}. To keep them, edit the scenario or add: {flags}"
