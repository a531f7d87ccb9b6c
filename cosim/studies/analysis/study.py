"""Analyse a scenario's observability, sensor choice and sensitivity, and gather the tables as a result."""

from pathlib import Path

from cosim.files import PathText
from cosim.places import within
from cosim.progress import busy
from cosim.report.wording import some
from cosim.scenario.analysis_options import AnalysisOptions
from cosim.scenario.loading import Changes, Scenario, ScenarioLike, read_scenario
from cosim.scenario.sources import Sources
from cosim.studies.analysis.analyst import Analyst
from cosim.studies.analysis.result import Analysis
from cosim.studies.folder import check_destination
from cosim.studies.provenance import describe_study, describe_variable


def analyze(
    scenario: ScenarioLike,
    *,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> Analysis:
    """Analyse a scenario, and write the result folder if `out` is given."""
    loaded = read_scenario(scenario, set)
    if out is not None:
        check_destination(Path(out), reading=[loaded.path])
    result = analyze_scenario(loaded, compiler=loaded.compiler_for(compiler), in_process=in_process)
    if out is not None:
        result.save(out)
    return result


def analyze_scenario(scenario: Scenario, *, compiler: str = "auto", in_process: bool = False) -> Analysis:
    """`analyze`, for a scenario that is loaded already."""
    with within(scenario.label), Sources(scenario.path.parent, compiler) as sources:
        options = AnalysisOptions(scenario.spec, sources, in_process=in_process)
        analyst = Analyst(options)
        if options.model.events:
            sources.note(
                f"Observability and the choice of sensors take {options.model.name} between two events, with its "
                "discrete states known and with no dead time. The sensitivities include both."
            )
        if (limit := analyst.slowest_resolved()) < options.clock.stop:
            sources.note(
                f"The model is too stiff for the precision of its slopes: a mode slower than about {limit:.1g} s "
                "passes for one that never dies out, so it may be detectable whatever the verdict."
            )
        with busy("Testing observability"):
            found = analyst.observability()
            if hidden := analyst.hidden_by_rest():
                sources.note(
                    f"The plant was taken at rest, where the sensors miss an error in {some(hidden)}. Away from rest "
                    "they miss less, or something else, so a moving plant may show it. Set analyze.at to a time, "
                    "or try cosim validate with inputs that move."
                )
        with busy("Choosing sensors"):
            found |= analyst.sensor_sets()
        with busy("Stepping parameters"):
            found |= analyst.sensitivity()
    variables = {name: describe_variable(options.model[name]) for name in analyst.mentioned}
    info = describe_study(
        scenario.path.stem, scenario.spec, sources, {"analysis": analyst.facts, "variables": variables}
    )
    return Analysis(info=info, messages=sources.messages, **found)
