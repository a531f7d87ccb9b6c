/* The FMI 2.0 Co-Simulation interface of an estimator, and of its controller if it has one.
 * This is the only file to compile: it includes the others. */

#include <float.h>
#include <limits.h>
#include <math.h>

#include "common_types.h"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST)
#error "A missing reading is NaN, which fast floating-point arithmetic does not keep. Turn that option off."
#endif

#include "sizes.h"
#include "tables.h"
#if HAS_WINDOW || HORIZON
#include "batch.h"
#endif
#include "steps.h"
#if HAS_WINDOW
#include "window.h"
#elif HORIZON
#include "solver.h"
#endif
#include "instance.h"
#include "bindings.h"
#include "common_report.h"
#include "status.h"
#if HAS_WINDOW
#include "window_steps.h"
#else
#include "filter_steps.h"
#endif
#if N_MOVES
#include "control.h"
#endif
#include "recursion.h"
#include "common_life.h"
#include "common_state.h"
#include "common_unused.h"

static void set_defaults(Estimator *self) {
    State *now = &self->now;
    memcpy(now->values, starts, sizeof now->values);
    memcpy(now->memory, first_memory, sizeof now->memory);
    memcpy(now->context, starts + FIRST_KNOWN, N_KNOWN * sizeof(double));
    memcpy(now->setpoints, starts + FIRST_SETPOINT, N_TRACKED * sizeof(double));
    for (int i = 0; i < N_SENSORS; i++) now->newest[i] = NAN;
    bind_estimator(self);
#if N_MOVES
    bind_controller(self);
#endif
    read_out(self);
}

/* An estimator allocates nothing, and keeps all its results in its State. */
static void free_work(Estimator *self) {}
static void forget_computed(Estimator *self) {}

static int is_possible(const State *state) {
#if HORIZON
    if ((unsigned)state->plan_level >= N_PLAN_LEVELS) return 0;
#endif
#if HAS_WINDOW
    if (!(state->memory[STAGE_NOW] >= 0 && state->memory[STAGE_NOW] < N_WINDOW_STAGES)) return 0;
#endif
    return (unsigned)state->moves_left <= HORIZON && (unsigned)state->level < N_LEVELS && (unsigned)state->mode <= TERMINATED;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    REQUIRE(self, INSTANTIATED, INSTANTIATED);
    self->now.time = self->now.values[SAMPLE_TIME] = start;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    REQUIRE(self, INITIALISING, INITIALISING);
    self->now.mode = STEPPING;
    return fmi2OK;
}

/* A step that starts at a sample takes that sample. The steps between samples only let time pass. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_going_back) {
    REQUIRE(self, STEPPING, STEPPING);
    State *now = &self->now;
    const double slack = 1e-6 * DT + 4 * DBL_EPSILON * fabs(time), failures = now->values[FAILURES];
    if (!(step >= 0 && isfinite(time + step))) return report(self, fmi2Error, "A step of %g s is not possible.", step);
    if (fabs(time - now->time) > slack)
        return report(self, fmi2Error, "A step cannot start at t = %.12g s: the estimator is at %.12g s.", time, now->time);
    if (now->elapsed + step > DT + slack)
        return report(self, fmi2Error,
                      "A step of %g s from t = %.12g s would pass over a sample. Step by %.12g s, or a whole fraction of it.",
                      step, time, DT);
    /* Rounding can leave an importer a sliver to step over, which must not take the next sample early. */
    if (now->elapsed == 0 && step <= slack) return now->time = time + step, fmi2OK;
    now->time = time;
    if (now->elapsed == 0) take_sample(self);
    now->time = time + step;
    now->elapsed = now->elapsed + step >= DT - slack ? 0 : now->elapsed + step;
    return now->values[FAILURES] > failures ? fmi2Warning : fmi2OK;
}

#define IS_Boolean(reference) (reference >= FIRST_MISSING && reference < FIRST_ESTIMATE)
#define IS_Integer(reference) (reference >= SAMPLE && reference < N_VARIABLES)
#define IS_Real(reference) (reference < SAMPLE && !IS_Boolean(reference))
#define AS_Real(value) (value)
#define AS_Integer(value) (fmi2Integer) fmin(value, INT_MAX)
#define AS_Boolean(value) ((value) != fmi2False)
#define ACCESSORS(Type)                                                                                      \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,           \
                             fmi2##Type values[]) {                                                          \
        REQUIRE(self, INSTANTIATED, TERMINATED);                                                             \
        for (size_t i = 0; i < count; i++) {                                                                 \
            if (!IS_##Type(references[i]))                                                                   \
                return report(self, fmi2Error, "No " #Type " has the value reference %u.", references[i]);   \
            values[i] = AS_##Type(self->now.values[references[i]]);                                          \
        }                                                                                                    \
        return fmi2OK;                                                                                       \
    }                                                                                                        \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,           \
                             const fmi2##Type values[]) {                                                    \
        REQUIRE(self, INSTANTIATED, STEPPING);                                                               \
        for (size_t i = 0; i < count; i++) {                                                                 \
            if (!IS_##Type(references[i]) || references[i] >= FIRST_ESTIMATE)                                \
                return report(self, fmi2Error, "No " #Type " input has the value reference %u.", references[i]); \
            self->now.values[references[i]] = AS_##Type(values[i]);                                          \
        }                                                                                                    \
        return fmi2OK;                                                                                       \
    }
ACCESSORS(Real)
ACCESSORS(Integer)
ACCESSORS(Boolean)
