"""Nonlinear predictive control."""

from pyest.controllers.horizon.controller import HorizonController


class NonlinearMPC(HorizonController):
    """Plans the inputs that minimise the weighted squares of the errors and of the changes, and applies the first.

    >>> import casadi, pyest
    >>> level, inflow = casadi.SX.sym("level"), casadi.SX.sym("inflow")
    >>> tank = pyest.Model.from_expressions(
    ...     {"level": inflow - 0.2 * casadi.sqrt(level)}, inputs=["inflow"], variables=[pyest.Variable("level", 1)]
    ... )
    >>> nmpc = NonlinearMPC(tank, dt=1.0, track={"level": pyest.Track(4.0)}, move={"inflow": pyest.Move(min=0, max=1)})
    >>> nmpc.act({"level": 1.0})
    {'inflow': 1.0}
    >>> round(nmpc.act({"level": 4.0})["inflow"], 4)
    0.4
    """

    can_export = True
