"""The report.html of a run."""

from cosim.report.control_panels import ControlPlots
from cosim.report.doubt import doubt
from cosim.report.findings import HEADINGS, Findings, scores_of, troubles
from cosim.report.rendering import fill
from cosim.report.signal_panels import Plots


def render(findings: Findings) -> str:
    plots, outcome, groups = Plots(findings), None, {}
    if findings.control is not None:
        outcome, groups = findings.outcome, ControlPlots(findings, plots).groups()
    # With several loops, the estimates are in each one's own report.
    alone = not findings.loops
    return fill(
        "report.html",
        findings=findings,
        info=findings.info,
        headings=HEADINGS,
        main_scores=scores_of(findings, in_focus=True) if alone else [],
        other_scores=scores_of(findings, in_focus=False) if alone else [],
        outcome=outcome,
        troubles=(outcome.troubles if outcome else []) + troubles(findings),
        doubt=doubt(findings),
        plots=plots,
        groups=groups | (plots.groups() if alone else {}),
        time_range=plots.time_range,
    )
