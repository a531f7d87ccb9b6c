"""Taking a method's steps safely: a step that fails is counted, and replaced by a stated fallback."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, OK, InPlace, Steps, SymbolicSteps
from pyest.failures import Failure, broken_bound, tally
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.options import Compile

_Step = Callable[[Steps], tuple[np.ndarray, int]]


class Recursion:
    """A method's memory, carried from sample to sample."""

    def __init__(
        self,
        problem: Problem,
        first_memory: np.ndarray,
        build: Callable[[Problem], Steps],
        explain: Callable[[int], str],
        compile: Compile,
        calls_a_sample: int,
    ) -> None:
        self.memory = first_memory.copy()
        self.y, self.context = np.empty(len(problem.sensors)), problem.sampled.start_context
        self.failures: dict[str, Failure] = {}
        self.counting = True
        self.status = "ok"
        self.compiled = False
        self._problem, self.first_memory, self._build, self._explain = problem, first_memory, build, explain
        self._may_compile = compile is not False and problem.sampled.compilable
        self._levels = [(problem, build(problem))]
        self._use(0)
        self.samples_that_pay = CALLS_THAT_PAY_FOR_COMPILING / calls_a_sample  # for compiling
        if compile and compile != "auto":
            self.expect(CALLS_THAT_PAY_FOR_COMPILING)

    def expect(self, samples: int) -> None:
        """Compile, if this many samples pay for it."""
        if self._may_compile and not self.compiled and samples >= self.samples_that_pay:
            self.compiled = True
            for _, steps in self._levels:
                steps.compile()
            self._use(self.level)

    def refine_to(self, level: int) -> bool:
        """Go on with the integration refined this many times. Returns whether it can be."""
        if not all(self._has_level(each) for each in range(level + 1)):
            return False
        if level != self.level:
            self._use(level)
        return True

    def _use(self, level: int) -> None:
        self.level, self.steps = level, self._levels[level][1]
        # Short cuts on `y` and `context`. Where one is missing or declines, `correct` or `predict` must do the step.
        self.quick_correct: InPlace | None = None
        self.quick_predict: InPlace | None = None
        if isinstance(self.steps, SymbolicSteps):
            self.quick_correct = InPlace(self.steps.corrector.function, self.memory, self.y, self.context)
            self.quick_predict = InPlace(self.steps.predictor.function, self.memory, self.context)

    def every_level(self) -> list[Steps]:
        """The steps that it could ever take, from the coarsest integration to the finest."""
        while self._has_level(len(self._levels)):
            pass
        return [steps for _, steps in self._levels]

    def correct(self, y: np.ndarray, context: np.ndarray) -> None:
        memory, status = self.steps.correct(self.memory, y, context)
        if status == OK:
            self.memory[:] = memory
        elif not self._mend(lambda steps: steps.correct(self.memory, y, context), memory, status, context):
            self.count(f"the correction was not finite{self._bound_at_fault()}, so its readings were skipped", context)

    def predict(self, context: np.ndarray) -> None:
        memory, status = self.steps.predict(self.memory, context)
        if status == OK:
            self.memory[:] = memory
            return

        def step(steps: Steps) -> tuple[np.ndarray, int]:
            return steps.predict(self.memory, context)

        if self._mend(step, memory, status, context):
            return
        fault = self._bound_at_fault()
        mean = self.memory[: self._problem.size]
        np.clip(mean, self._problem.lower, self._problem.upper, out=mean)
        if fault and self._mend(step, *step(self.steps), context):
            self.count(f"the prediction failed{fault}, so the estimate was moved on to the bound", context)
        else:
            self.memory[:] = self.first_memory
            self.count(f"the prediction failed{fault}, so the estimator restarted from its first guess", context)

    def count(self, cause: str, context: np.ndarray) -> None:
        if self.counting:
            tally(self.failures, cause, context[-1])
            self.status = cause

    def _mend(self, step: _Step, memory: np.ndarray, status: int, context: np.ndarray) -> bool:
        """Finish a step whose status was not OK, with finer integration if need be. Returns whether it could."""
        level = self.level
        while OK < status < FIRST_OWN_STATUS and self._has_level(level + 1):
            level += 1
            memory, status = step(self._levels[level][1])
        if status == INACCURATE:
            self.count("the integration over a sample was inaccurate", context)
        elif status >= FIRST_OWN_STATUS:
            self.count(self._explain(status), context)
        elif status != OK:
            return False
        self.refine_to(level)
        self.memory[:] = memory
        return True

    def _has_level(self, level: int) -> bool:
        problem = self._levels[-1][0]
        if level == len(self._levels) and problem.sampled.refine is not None:
            finer = problem.on(problem.sampled.refine())
            self._levels.append((finer, self._build(finer)))
            if self.compiled:
                self._levels[-1][1].compile()
        return level < len(self._levels)

    def _bound_at_fault(self) -> str:
        problem = self._problem
        return broken_bound(problem.names, self.memory, problem.lower, problem.upper)
