"""Taking a method's steps safely: a step that fails is counted, and replaced by a stated fallback."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, OK, InPlace, Steps, SymbolicSteps
from pyest.failures import Faults, broken_bound
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.options import Compile

_Step = Callable[[Steps], tuple[np.ndarray, int]]


class Method(NamedTuple):
    """What a recursion needs of an estimator."""

    first_memory: np.ndarray
    steps: Callable[[Problem], Steps]
    explain: Callable[[int], str]
    compile: Compile
    calls_a_sample: int


class Recursion:
    """A method's memory, carried from sample to sample.

    Its steps are built for a `level` of integration, and for whole samples until the step length `is_variable`.
    """

    def __init__(self, problem: Problem, method: Method, context: np.ndarray, faults: Faults) -> None:
        self.first_memory, self.memory = method.first_memory, method.first_memory.copy()
        self.y, self.context, self.dt = np.empty(len(problem.sensors)), context, np.array([problem.dt], dtype=float)
        self.faults, self.compiled = faults, False
        self._method, self._problem = method, problem
        self._may_compile = method.compile is not False and problem.sampled.compilable
        self._forms = {(0, False): (problem, method.steps(problem))}
        self._compiled_forms: set[tuple[int, bool]] = set()
        self.use(0, variable=False)
        self.samples_that_pay = CALLS_THAT_PAY_FOR_COMPILING / method.calls_a_sample  # for compiling
        if method.compile and method.compile != "auto":
            self.expect(CALLS_THAT_PAY_FOR_COMPILING)

    def expect(self, samples: int) -> None:
        """Compile, if this many samples pay for it."""
        if self._may_compile and not self.compiled and samples >= self.samples_that_pay:
            self.compiled = True
            self.use(self.level, variable=self.is_variable)

    def use(self, level: int, *, variable: bool) -> bool:
        """Go on with the integration refined this many times. Returns whether it can be."""
        if (form := self._form(level, variable)) is None:
            return False
        self.level, self.is_variable, (self.problem, self.steps) = level, variable, form
        # Short cuts on `y`, `context` and `dt`. Where one is missing or declines, `correct` or `predict` does the step.
        self.quick_correct: InPlace | None = None
        self.quick_predict: InPlace | None = None
        if isinstance(self.steps, SymbolicSteps):
            self.quick_correct = InPlace(self.steps.corrector.function, self.memory, self.y, self.context)
            self.quick_predict = InPlace(self.steps.predictor.function, self.memory, self.context, self.dt)
        return True

    def every_level(self) -> list[Steps]:
        """The steps that it could ever take, from the coarsest integration to the finest."""
        forms = itertools.takewhile(bool, (self._form(level, self.is_variable) for level in itertools.count()))
        return [form[1] for form in forms if form]

    def correct(self, y: np.ndarray, context: np.ndarray) -> None:
        memory, status = self.steps.correct(self.memory, y, context)
        if status == OK:
            self.memory[:] = memory
        elif not self._mend(lambda steps: steps.correct(self.memory, y, context), memory, status, context):
            self.faults.count(
                f"the correction was not finite{self._bound_at_fault()}, so its readings were skipped", context[-1]
            )

    def predict(self, context: np.ndarray, dt: float) -> None:
        memory, status = self.steps.predict(self.memory, context, dt)
        if status == OK:
            self.memory[:] = memory
            return

        def step(steps: Steps) -> tuple[np.ndarray, int]:
            return steps.predict(self.memory, context, dt)

        if self._mend(step, memory, status, context):
            return
        fault = self._bound_at_fault()
        mean = self.memory[: self._problem.size]
        np.clip(mean, self._problem.lower, self._problem.upper, out=mean)
        if fault and self._mend(step, *step(self.steps), context):
            self.faults.count(f"the prediction failed{fault}, so the estimate was moved on to the bound", context[-1])
        else:
            self.memory[:] = self.first_memory
            self.faults.count(
                f"the prediction failed{fault}, so the estimator restarted from its first guess", context[-1]
            )

    def _mend(self, step: _Step, memory: np.ndarray, status: int, context: np.ndarray) -> bool:
        """Finish a step whose status was not OK, with finer integration if need be. Returns whether it could."""
        level = self.level
        while OK < status < FIRST_OWN_STATUS and (finer := self._form(level + 1, self.is_variable)):
            level += 1
            memory, status = step(finer[1])
        if status == INACCURATE:
            self.faults.count("the integration over a sample was inaccurate", context[-1])
        elif status >= FIRST_OWN_STATUS:
            self.faults.count(self._method.explain(status), context[-1])
        elif status != OK:
            return False
        if level != self.level:
            self.use(level, variable=self.is_variable)
        self.memory[:] = memory
        return True

    def _form(self, level: int, variable: bool) -> tuple[Problem, Steps] | None:
        """Built, and compiled, when it is first needed."""
        if (key := (level, variable)) not in self._forms:
            sampled = self._problem.sampled
            for _ in range(level):
                if sampled.refine is None:
                    return None
                sampled = sampled.refine()
            if variable and sampled.vary is None:
                return None
            problem = self._problem.on(sampled.variable if variable else sampled)
            self._forms[key] = problem, self._method.steps(problem)
        if self.compiled and key not in self._compiled_forms:
            self._compiled_forms.add(key)
            self._forms[key][1].compile()
        return self._forms[key]

    def _bound_at_fault(self) -> str:
        problem = self._problem
        return broken_bound(problem.names, self.memory, problem.lower, problem.upper)
