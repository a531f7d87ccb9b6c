/* The FMI 2.0 Co-Simulation interface of a plant. This is the only file to compile: it includes the others. */

#include <math.h>

#include "common_types.h"

typedef struct {
    const char *name;
    int slot; /* in the stored values, and then in the observed ones */
    char is_tunable, may_be_infinite;
} Variable;

typedef struct {
    const char *message, *place;
    int first_number;
    char is_warning, is_initial;
} Assertion;

#include "sizes.h"
#include "sparse_lu.h"
#include "tables.h"
#include "equations.h"
#include "instance.h"
#include "common_report.h"
#include "messages.h"
#include "newton.h"
#include "rosenbrock.h"
#include "stepping.h"
#include "common_life.h"
#include "common_state.h"
#include "common_unused.h"

static void set_defaults(Plant *plant) {
    memcpy(plant->now.values, defaults, N_STORED * sizeof(double));
    plant->now.tolerance = TOLERANCE;
    plant->is_observed = 0;
}

static void free_work(Plant *plant) { free(plant->factors.entries); }

static void forget_computed(Plant *plant) { plant->is_observed = 0; }

static int is_possible(const State *state) { return (unsigned)state->mode <= FAILED; }

static fmi2Status outcome(Plant *plant, int succeeded) {
    if (!succeeded) plant->now.mode = FAILED;
    return succeeded ? fmi2OK : fmi2Error;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    REQUIRE(plant, INSTANTIATED, INSTANTIATED);
    /* An importer may tighten the tolerance, as far as rounding allows, but not loosen it. */
    if (has_tolerance && tolerance > 0) plant->now.tolerance = fmax(fmin(tolerance, TOLERANCE), 1e-11);
    plant->now.time = start;
    plant->now.is_consistent = 0;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    REQUIRE(plant, INITIALISING, INITIALISING);
    const int has_started = find_start(plant) && assertions_hold(plant, plant->now.time, plant->now.values);
    plant->now.mode = STEPPING;
    return outcome(plant, has_started);
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_going_back) {
    REQUIRE(plant, STEPPING, STEPPING);
    if (!(step >= 0 && isfinite(time + step))) return report(plant, fmi2Error, "A step of %g s is not possible.", step);
    if (fabs(time - plant->now.time) > 1e-6 * fmax(step, fabs(time)))
        return report(plant, fmi2Error, "A step cannot start at t = %.9g s: the plant is at %.9g s.", time, plant->now.time);
    plant->now.time = time;
    return outcome(plant, advance(plant, time + step));
}

static int is_variable(const Plant *plant, fmi2ValueReference reference) {
    if (reference >= N_VARIABLES) report(plant, fmi2Error, "No variable has the value reference %u.", reference);
    return reference < N_VARIABLES;
}

/* Computes only what is asked for, so that a get after a set needs no step between them. */
static int get(Plant *plant, fmi2ValueReference reference, double *value) {
    State *now = &plant->now;
    if (!is_variable(plant, reference)) return 0;
    const int slot = variables[reference].slot;
    const int is_computed = slot >= N_STORED || (slot < N_MOVING && (slot >= N_STATES || now->mode < STEPPING));
    if (is_computed && now->mode != FAILED && !(now->mode < STEPPING ? find_start(plant) : make_consistent(plant)))
        return 0;
    if (slot >= N_STORED && !plant->is_observed) {
        call_at(plant, model_observed, now->time, now->values, plant->observed);
        plant->is_observed = 1;
    }
    *value = slot < N_STORED ? now->values[slot] : plant->observed[slot - N_STORED];
    if (isfinite(*value) || now->mode != STEPPING || (isinf(*value) && variables[reference].may_be_infinite)) return 1;
    if (assertions_hold(plant, now->time, now->values)) report_undefined(plant, now->time, now->values);
    return 0;
}

static int set(Plant *plant, fmi2ValueReference reference, double value) {
    State *now = &plant->now;
    if (!is_variable(plant, reference)) return 0;
    const Variable *variable = &variables[reference];
    const int slot = variable->slot;
    const char *refusal = NULL;
    if (reference >= N_STORED || (slot >= N_STATES && slot < N_MOVING)) refusal = "it is computed, or was fixed by the build";
    else if (slot >= FIRST_PARAMETER && now->mode >= STEPPING && !variable->is_tunable) refusal = "it only shapes the start";
    else if (isnan(value) || (isinf(value) && !variable->may_be_infinite)) refusal = "that is not a finite number";
    if (refusal) return report(plant, fmi2Error, "%s cannot be set to %g: %s.", variable->name, value, refusal), 0;
    if (slot < N_STATES && now->mode < STEPPING) now->start_is_given[slot] = 1;
    else if (now->values[slot] == value) return 1;
    now->values[slot] = value;
    now->is_consistent = plant->is_observed = 0;
    return 1;
}

#define ACCESSORS(Type)                                                                                             \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,                  \
                             fmi2##Type values[]) {                                                                 \
        REQUIRE(plant, INSTANTIATED, FAILED);                                                                       \
        for (size_t i = 0; i < count; i++) {                                                                        \
            double value;                                                                                           \
            if (!get(plant, references[i], &value)) return fmi2Error;                                               \
            values[i] = (fmi2##Type)value;                                                                          \
        }                                                                                                           \
        return fmi2OK;                                                                                              \
    }                                                                                                               \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,                  \
                             const fmi2##Type values[]) {                                                           \
        REQUIRE(plant, INSTANTIATED, STEPPING);                                                                     \
        for (size_t i = 0; i < count; i++)                                                                          \
            if (!set(plant, references[i], AS_##Type(values[i]))) return fmi2Error;                                 \
        return fmi2OK;                                                                                              \
    }
#define AS_Real(value) (value)
#define AS_Integer(value) (value)
#define AS_Boolean(value) ((value) != fmi2False)
ACCESSORS(Real)
ACCESSORS(Integer)
ACCESSORS(Boolean)
