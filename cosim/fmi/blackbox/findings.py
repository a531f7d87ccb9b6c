"""What the probe's findings mean to a user: a refusal, or a warning."""

from collections.abc import Sequence

from cosim.fmi.blackbox.query import Findings
from cosim.fmi.blackbox.session import Session
from cosim.fmi.description import Description
from cosim.fmi.stepping import whole_steps
from pyest.errors import InputError


def cannot_set_states(description: Description, cause: str) -> InputError:
    return InputError(
        f"{description.path}: it cannot be an estimator's model. It offers only Co-Simulation, and its states cannot "
        f"be set: {cause}. Ask for a Model Exchange FMU, or give the estimator a Modelica model."
    )


def check_states(session: Session, findings: Findings | None, dt: float) -> Findings:
    """Refuse an FMU whose states do not determine those a sample later. None stands for a probe that failed."""
    description = session.description
    if not session.is_restarted:
        if findings is None:
            session.warn("it fails next to its start, so whether its outputs follow its state went unchecked.")
        check_variables(session, findings or Findings(), description.derivatives)
        return findings or Findings()
    if description.fixed_step:
        whole_steps(description, description.fixed_step, dt)
    variables = description.variables
    calculated = [name for name in description.states if not variables[name].settable or variables[name].guessed]
    if findings is None and not calculated:
        raise cannot_set_states(description, "it fails when it is started at other states, or at a later time")
    for name in calculated if findings is None else [name for name in description.states if name in findings.unset]:
        lack = ', and is not declared with initial="exact"' if name in calculated else ""
        raise cannot_set_states(description, f'"{name}" does not take the value that it is given{lack}')
    assert findings
    for name in (name for name in description.states if name in findings.delayed - findings.erratic):
        cause = f'started again from all those that it shows, "{name}" goes on differently, so some are hidden'
        raise cannot_set_states(description, cause)
    check_variables(session, findings, description.states)
    return findings


def check_variables(session: Session, findings: Findings, names: Sequence[str]) -> None:
    """Refuse, or warn of, those of these variables that are not a function of the state."""
    stale, erratic, delayed, _ = ([name for name in names if name in found] for found in findings)
    if erratic:
        raise InputError(
            f"{session.description.path}: it cannot be an estimator's model. At the same state, "
            f'"{erratic[0]}" depends on what was evaluated before, even after a new initialisation. Ask for an FMU '
            "without random numbers or global variables, or give the estimator a Modelica model."
        )
    if delayed and session.is_restarted:
        raise cannot_set_states(session.description, f'"{delayed[0]}" does not follow from those that it shows')
    if delayed:
        session.warn(
            f'"{delayed[0]}" depends on a past that the FMU\'s states do not hold, such as a delay line. An '
            "estimator cannot set that, so its estimates may be wrong."
        )
    if stale and not session.is_restarted:
        session.warn(
            f'at the same state, "{stale[0]}" depends on what was evaluated before. So the FMU is initialised '
            "afresh for each evaluation, which is slow."
        )
