"""Unknowns that an observer computes from its estimate, and then treats as known."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.estimators.observers.design.base import overlay

_HALVINGS = 20  # then one secant step, which squares the error


class Closures:
    """Each unknown of `equal` takes a model variable's value. Each of `zeroing` is what makes a variable zero."""

    def __init__(self, problem: Problem, equal: Mapping[str, str], zeroing: Mapping[str, str]) -> None:
        model = problem.model
        for option, given in (("closures", equal), ("balances", zeroing)):
            for name, variable in given.items():
                if name not in model.unknown:
                    raise InputError(f'{option}.{name}: "{name}" must be listed as unknown.{_hint(name, problem)}')
                if variable not in model:
                    cause = f'{model.name} has no variable "{variable}"'
                    raise InputError(f"{option}.{name}: {cause}.{did_you_mean(variable, model.variables)}")
        for name in equal.keys() & zeroing.keys():
            raise InputError(f"{name} is in both closures and balances. Keep one.")
        self._problem = problem
        self._rules = [
            (problem.names.index(name), problem.sampled.observe([variable]), name in zeroing)
            for name, variable in {**equal, **zeroing}.items()
        ]
        self.indices = [index for index, _, _ in self._rules]
        for index, function, is_balance in self._rules:
            name = problem.names[index]
            if is_balance and not np.isfinite([problem.lower[index], problem.upper[index]]).all():
                raise InputError(f"balances.{name}: the root is sought between two bounds. Give them in bounds.")
            if is_balance and not function.jac_sparsity(0, 0).has_nz(0, index):
                raise InputError(f'balances.{name}: "{zeroing[name]}" does not depend on {name}.')

    def apply(self, x: Any, context: Any) -> Any:
        """x with these unknowns brought up to date, in the order given. One may lie beyond its bounds."""
        for index, function, is_balance in self._rules:
            value = self._root(function, index, x, context) if is_balance else function(x, context)
            x = overlay(x, [index], value)
        return x

    def _root(self, function: ca.Function, index: int, x: Any, context: Any) -> Any:
        """By bisection, which takes the same steps every time. With no root, a point beyond the nearer bound."""

        def balance(value: Any) -> Any:
            return function(overlay(x, [index], [value]), context)

        lower, upper = self._problem.lower[index], self._problem.upper[index]
        low, width, at_lower, at_upper = lower, upper - lower, balance(lower), balance(upper)
        for _ in range(_HALVINGS):
            width /= 2
            low += width * (balance(low + width) * at_lower > 0)
        at_low, at_high = balance(low), balance(low + width)
        root = low + ca.if_else(at_low == 0, 0, width * at_low / (at_low - at_high))
        beyond = ca.if_else(ca.fabs(at_lower) < ca.fabs(at_upper), lower - width, upper + width)
        return ca.if_else(at_lower * at_upper > 0, beyond, root)


def _hint(name: str, problem: Problem) -> str:
    return "" if name in problem.model else did_you_mean(name, problem.model.unknown)
