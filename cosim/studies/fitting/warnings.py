"""What a fit's user must be told, in words."""

from collections.abc import Iterator, Sequence

from cosim.studies.fitting.problem import FitProblem
from cosim.studies.logs.log import Log
from pyest.fitting.coordinates import Free
from pyest.fitting.outcome import Fit, Fitted, Rival

_UNEXPECTED = 3.0  # stated deviations
_LOOSE = 0.5  # the standard error, relative to the value, above which a parameter is hardly known
_MOST_NAMED = 4


def remark(each: Fitted, found: Fit) -> str:
    """For the column `note` of parameters.csv."""
    if each.is_idle:
        return "no effect"
    if any(each.free in group for group in found.tangled):
        return "cannot be told apart"
    if each.free.std and abs(each.value - each.free.start) > _UNEXPECTED * each.free.std:
        return "against its std"
    if each.is_on_bound:
        return "on a bound"
    size = abs(each.value) if each.free.is_logarithmic else max(abs(each.value), each.free.scale)
    return "hardly known" if each.std > _LOOSE * size else ""


def warnings_of(found: Fit, problem: FitProblem) -> Iterator[str]:
    def listed(rival: Rival) -> str:
        return ", ".join(
            f"{problem.called(free)} = {value:.4g}" for free, value in [*rival.values.items()][:_MOST_NAMED]
        )

    if not found.converged:
        yield "The fit did not come to rest. Start it nearer the truth, or fit fewer values."
    yield from _of_values(found, problem)
    for rival in found.rivals:
        yield (
            f"Another optimum fits about as well (its deviance is {rival.excess:.1f} higher), with {listed(rival)}. "
            "The intervals hold only near the one given. Rule one out with min or max under [fit], or add a log."
        )
    for name, rival in found.if_interpolated.items():
        why = "fits the readings better" if rival.excess < 0 else "looks likelier, as it is smooth"
        yield (
            f"{name} is held between rows, which delays it by half a row and biases the fit. A ramp {why}, "
            f'and gives about {listed(rival)}. If it varies linearly, give interpolate = ["{name}"] under [data].'
        )
    for name, share in found.clipped.items():
        yield (
            f"{name} would leave its min or max, and is held there in {share:.0%} of the steps, as estimators hold it. "
            "The plant's equations do not stop there, so widen the bound or model the limit."
        )
    yield from _of_outliers(found, problem.segments)
    yield from _of_misfit(found, listed(found.other_criterion) if found.other_criterion else "")


def _of_values(found: Fit, problem: FitProblem) -> Iterator[str]:
    def with_remark(text: str) -> list[Free]:
        return [each.free for each in found.fitted if remark(each, found) == text]

    for group in found.tangled:
        if any(free.log is None for free in group):
            *names, last = map(problem.called, group)
            yield (
                f"The data cannot tell {', '.join(names)} and {last} apart: a change in one can be made up for by the "
                "rest. Leave one out of [fit], or add a log with other inputs."
            )
    for text, advice in {
        "no effect": "The data cannot tell anything of {}, which has no effect on these readings. It keeps its value.",
        "hardly known": "The data say little of {}: its standard error is over half its size.",
    }.items():
        yield from (advice.format(problem.called(free)) for free in with_remark(text) if free.log is None)
    for each in found.fitted:
        # A plant that starts empty is nothing to warn of.
        if each.is_on_bound and (each.free.log is None or each.value != 0):
            yield f"{problem.called(each.free)} ended on a bound, {each.value:g}, where its interval is only rough."
    for each in found.fitted:
        if each.free.log == 0 and problem.contradicts(each):
            yield (
                f"The data contradict the estimator's first guess of {each.free.name}, and put it at "
                f"{each.value:.4g}. The written scenario has that value."
            )
    if unexpected := [problem.called(free) for free in with_remark("against its std")]:
        yield (
            f"The data put {', '.join(unexpected)} far outside the std given under [fit]. A wrong belief biases the "
            "whole fit, so widen it or correct its value."
        )


def _of_outliers(found: Fit, segments: Sequence[Log]) -> Iterator[str]:
    for name in dict.fromkeys(each.sensor for each in found.outliers):
        times = [f"{each.time + segments[each.log].zero:g}" for each in found.outliers if each.sensor == name]
        shown = ", ".join(times[:_MOST_NAMED]) + (", ..." if len(times) > _MOST_NAMED else "")
        yield (
            f"Outliers of {name} are set aside: {len(times)}, at t = {shown} s. outliers.csv lists them. To keep them, "
            "give robust = false under [fit]."
        )


def _of_misfit(found: Fit, other: str) -> Iterator[str]:
    if not found.autocorrelation:
        return
    which = " and ".join(f"{name} (correlation {value:.2f})" for name, value in found.autocorrelation.items())
    text = f"The errors in {which} follow earlier ones, so the model misses something"
    if found.criterion == "prediction":
        text += ", and the intervals are too narrow. The values are those that best predict each next reading."
    else:
        text += ". The values are those that simulate best, and their intervals are widened, but only a rough guide."
    rest = "simulation" if found.criterion == "prediction" else "prediction"
    yield text + (f' With criterion = "{rest}" under [fit], {other}.' if other else "")
