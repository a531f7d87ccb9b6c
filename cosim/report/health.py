"""Sick sensors, as a table and in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cosim.report.display import Display, display
from cosim.report.wording import count, listed, some

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["sensor", "kind", "start", "detected", "end", "size", "rivals", "may_be_plant", "estimator", "excluded"]
_VERBS = {"frozen": "froze", "jump": "jumped", "drift": "drifted", "noisy": "turned noisy"}
_MOST_TOLD = 3  # faults of one sensor


def health_table(info: Mapping[str, Any]) -> pd.DataFrame:
    """health.csv. A validation's has each run's seed first."""
    import pandas as pd

    rows = [fault | {"rivals": ", ".join(fault["rivals"])} for fault in info.get("health", ())]
    table = pd.DataFrame(rows, columns=["seed"] * ("runs" in info) + _COLUMNS)
    return table.astype(dict.fromkeys(["start", "detected", "end", "size"], float))


def health_file(info: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """A result folder has the table only if it has a row."""
    return {"health": health_table(info)} if info.get("health") else {}


def health_notice(info: Mapping[str, Any]) -> str:
    """A sentence to put after the outcome, or nothing."""
    sure = dict.fromkeys(fault["sensor"] for fault in info.get("health", ()) if not _alternatives(fault))
    unsure = dict.fromkeys(fault["sensor"] for fault in info.get("health", ()) if fault["sensor"] not in sure)
    clauses = [
        f"{some([*names], most=3)} {verb} a fault" for names, verb in ((sure, "had"), (unsure, "may have had")) if names
    ]
    return f" The sensor of {', and that of '.join(clauses)}: see the warnings." if clauses else ""


def health_warnings(info: Mapping[str, Any]) -> list[str]:
    """Each fault once, though several estimators may have seen it."""
    told: dict[str, list[dict[str, Any]]] = {}
    for fault in info.get("health", ()):
        own = told.setdefault(fault["sensor"], [])
        if fault["excluded"] or not any(other["estimator"] != fault["estimator"] for other in own):
            own.append(fault)
    found = []
    for sensor, faults in told.items():
        found += [_in_words(fault, display(info, sensor)) for fault in faults[:_MOST_TOLD]]
        if more := len(faults[_MOST_TOLD:]):
            found.append(
                f"The sensor of {sensor} has {count(more, 'more fault')} in health.csv. Suspect the model too."
            )
    return found


def validation_warnings(info: Mapping[str, Any]) -> list[str]:
    """Each kind of fault of each sensor, with the share of the runs in which it was seen."""
    firsts = {(each["sensor"], each["kind"], each["seed"]): each for each in reversed(info.get("health", ()))}
    found = []
    for (sensor, kind), runs in Counter(key[:2] for key in firsts).most_common():
        faults = sorted((f for key, f in firsts.items() if key[:2] == (sensor, kind)), key=lambda f: f["start"])
        typical = _in_words(faults[runs // 2], display(info, sensor))
        found.append(f"In {runs} of {count(info['runs'], 'run')}, as with seed {faults[runs // 2]['seed']}: {typical}")
    return found


def _in_words(fault: Mapping[str, Any], shown: Display) -> str:
    kind, size, extent = fault["kind"], fault["size"], ""
    if size is not None:
        way = "up" if size * shown.conversion.factor > 0 else "down"
        extent = {
            "frozen": f" on {shown.value(size, 6)}",
            "jump": f" {way} by {shown.size(size)}",
            "drift": f" {way} by {shown.size(3600 * size)} an hour",
            "noisy": f", missing its predictions by {shown.size(size)},",
        }[kind]
    when = f"{'from about' if kind in ('drift', 'noisy') else 'at'} t = {fault['start']:.10g} s"
    text = (
        f"The sensor of {fault['sensor']} {_VERBS[kind]}{extent} {when} ({kind}, seen at {fault['detected']:.10g} s)."
    )
    if fault["end"] is not None:
        doubt = ", or the estimate has followed them" if kind in ("jump", "drift") and not fault["excluded"] else ""
        text += f" From {fault['end']:.10g} s its readings are right again{doubt}."
    if alternatives := _alternatives(fault):
        text += f" This cannot be told from {listed(alternatives).replace(' and a ', ' or a ')}."
    return text + (f" {fault['estimator']} stopped using it." if fault["excluded"] else "")


def _alternatives(fault: Mapping[str, Any]) -> list[str]:
    others = [f"a fault in the sensor of {some(fault['rivals'], most=3)}"] if fault["rivals"] else []
    return others + ["a change in the plant"] * fault["may_be_plant"]
