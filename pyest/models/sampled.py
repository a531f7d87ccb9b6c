"""A model over one sample: all that a filter needs of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import casadi as ca
import numpy as np

from pyest.models.structure import ModelStructure, starts_of

LONGEST_STEP = 1.5  # samples; a longer interval is divided


@dataclass(frozen=True, eq=False)
class SampledModel:
    """x(k+1) = F(x(k), context(k)), where x is `model.estimated` and the context is the known inputs, then the time.

    `advance` also returns its integration error over what is tolerable. Above 1, go on with `refine()`.
    For steps of another length, `vary()` gives the same map with that length, up to `LONGEST_STEP`, as an argument.
    """

    model: ModelStructure
    dt: float
    advance: ca.Function  # (x, context) -> (next x, error); or (x, context, dt), if it `is_variable`
    observe: Callable[[Sequence[str]], ca.Function]  # names -> a function (x, context) -> their values
    refine: Callable[[], SampledModel] | None = None
    compilable: bool = True  # whether the functions can be turned into C
    linearise: Callable[[], ca.Function] | None = None  # gives `linearised`, if it knows a better way
    vary: Callable[[], SampledModel] | None = None  # None if it takes only whole samples
    rate: Callable[[], ca.Function] | None = None  # (x, context) -> der(x), if a stiff solver's flow is all that it is
    is_affine: bool = False  # in x and the inputs, and free of time
    is_tangent: bool = False  # whether it is a linearisation of the model rather than the model

    @property
    def variable(self) -> SampledModel:
        """What `vary` gives, for a caller that knows it can."""
        assert self.vary is not None
        return self.vary()

    @property
    def is_variable(self) -> bool:
        return self.advance.n_in() == 3

    @property
    def start_context(self) -> np.ndarray:
        return np.append(starts_of(self.model.known_inputs), 0.0)

    @cached_property
    def linearised(self) -> ca.Function:
        """The arguments of `advance` -> (next x, error, dF/dx)."""
        return self.linearise() if self.linearise else with_jacobian(self.advance)

    def wrapped(
        self,
        model: ModelStructure,
        advance: ca.Function,
        observe: Callable[[Sequence[str]], ca.Function],
        wrap: Callable[[SampledModel], SampledModel],
    ) -> SampledModel:
        """A model that is laid over this one. `wrap` lays it over the finer and the variable forms too."""

        def over(inner: Callable[[], SampledModel] | None) -> Callable[[], SampledModel] | None:
            return inner and cache(lambda: wrap(inner()))

        return SampledModel(model, self.dt, advance, observe, over(self.refine), self.compilable, vary=over(self.vary))


def symbols_like(function: ca.Function) -> list[ca.SX] | list[ca.MX]:
    """Fresh symbols for a function's arguments."""
    kind = ca.SX if function.is_a("SXFunction") else ca.MX
    return [kind.sym(function.name_in(i), function.sparsity_in(i)) for i in range(function.n_in())]


def with_jacobian(function: ca.Function, *, never_inline: bool = False) -> ca.Function:
    """The function, with one more result: the Jacobian of its first result to its first argument."""
    arguments = symbols_like(function)
    results = function.call(arguments)
    # Reverse mode through an integrator needs a tape of unknown length, which generated C cannot have.
    options = {} if function.is_a("SXFunction") else {"allow_reverse": False}
    jacobian = ca.jacobian(results[0], arguments[0], options)
    return ca.Function(f"{function.name()}_linearised", arguments, [*results, jacobian], {"never_inline": never_inline})
