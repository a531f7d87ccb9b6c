"""The optimal control problem, as arrays that its owner fills and that the solvers work on in place."""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from pyest.ocp.stage import Node, Stage

# A row that is this stiff, over its scale, stands for a hard bound. It is finite so that bounds may repeat one another.
HARD = 3e6
SLACK = 1e-9  # how far, over its scale, a row may pass its bound unnoticed. As in c/problem.h


class Status(IntEnum):
    """As in c/problem.h."""

    SOLVED = 0
    UNSETTLED = 1
    NO_VALUE = 2  # the model had none
    INFEASIBLE = 3  # a variable's bound could not hold
    STOPPED = 4


class OptimalControlProblem:
    """Minimise the sum, over nodes and rows, of (stiffness * how far the row is outside `low` to `high`)^2 / 2.

    A node's variables are (w, u, x, u before): noise, the chosen inputs, the states, and the inputs of the node before.
    Its rows are those variables and then the stage's outputs. So a row with `low` = `high` is a residual of least
    squares, one with a range is a zone or a soft limit, and a very stiff one is a bound. The nodes are joined by

        x(k+1) = F(x(k), u(k)) + drift(k) + root(k) w(k)

    Node 0 is the origin. It has no F, so its drift is the first state, and its root is that state's uncertainty.
    Noise enters through a root, never an inverse, so any covariance may be singular. All is in the model's units.

    A `steady` problem has one node between the origin and the end. There F is the change over a sample.
    """

    def __init__(
        self,
        stage: Stage,
        steps: int,
        input_scale: np.ndarray,
        output_scale: np.ndarray,
        *,
        noisy: bool = False,
        steady: bool = False,
    ) -> None:
        self.stage, self.is_steady = stage, steady
        self.nodes = nodes = steps + 2  # that are in use; the owner may lower this
        n, m, p = stage.states, stage.inputs, stage.outputs
        self.noises = q = n if noisy else 0
        self.variables = size = q + m + n + m
        self.w, self.u, self.x, self.before = slice(q), slice(q, q + m), slice(q + m, size - m), slice(size - m, size)
        self.outputs, rows = slice(size, None), size + p

        # A row for each node: its variables, where the solver starts and where it ends, and then its parameters.
        self.point = np.zeros((nodes, q + stage.size))
        self.node = Node(*(self.point[:, q:][:, place] for place in stage.places))
        self.node.context[:], self.node.dt[:] = stage.sampled.start_context, stage.sampled.dt
        self.drift, self.root = np.zeros((nodes, n + m)), np.zeros((nodes, n, q))
        self.scale = np.concatenate([np.ones(q), input_scale, stage.scale, input_scale, output_scale])
        self.low, self.high = np.full((nodes, rows), -math.inf), np.full((nodes, rows), math.inf)
        self.stiffness = np.tile(HARD / self.scale, (nodes, 1))
        # The model is evaluated only between these.
        self.floor, self.ceiling = np.full((nodes, size), -math.inf), np.full((nodes, size), math.inf)
        self.tolerance = np.full((nodes, size), math.inf)  # a step within it is the last
        self.slope = np.zeros((nodes, rows))  # a linear cost, which only Ipopt takes
        # For a costly model: time -> the states at which to take the Jacobian of the step from then, if there are any.
        self.anchor: Callable[[float], np.ndarray | None] | None = None

        self.side = np.zeros((nodes, rows))  # 1 where a row rests on its upper bound, -1 on its lower, and else 0
        self.rows = np.zeros((nodes, rows))  # at the solution
        self.worst = np.zeros(rows)  # each row's largest breach there: negative if it is below
        self.costates = np.zeros((nodes, n + m))
        # The last linearisation. Each row of a node's matrix is its slopes, to (u, x) or to (u, x, u before), and then
        # its value. `advanced` ends with the integration's error, over what is tolerable.
        self.advanced, self.observed = np.zeros((nodes, n * (m + n + 1) + 1)), np.zeros((nodes, p, m + n + m + 1))

    @property
    def transitions(self) -> np.ndarray:
        """The matrices in `advanced`."""
        stage = self.stage
        return self.advanced[:, :-1].reshape(len(self.point), stage.states, stage.inputs + stage.states + 1)

    def shift(self) -> None:
        """Make the guess the last solution, a sample on. As `solve_receding` in c/sqp.h."""
        moving = slice(self.x.start, self.variables)
        self.point[1:-1, moving], self.point[1:-2, self.u] = self.point[2:, moving], self.point[2:-1, self.u]
        self.point[1, moving], self.side[1:-2] = self.drift[0], self.side[2:-1]

    def rest(self) -> None:
        """Make the guess that nothing moves from the first state."""
        self.point[:, self.w] = self.side[:] = 0
        self.point[:, self.x.start : self.variables] = self.drift[0]
        self.point[:, self.u] = self.drift[0, self.stage.states :]
