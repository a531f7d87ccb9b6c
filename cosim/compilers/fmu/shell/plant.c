/* The FMI 2.0 Co-Simulation interface of a plant. This is the only file to compile: it includes the others. */

#include <math.h>

#include "fmi2Functions.h"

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
#include "messages.h"
#include "newton.h"
#include "rosenbrock.h"
#include "stepping.h"

static fmi2Status out_of_turn(const Plant *plant, const char *function) {
    static const char *const when[] = {"before initialisation", "during initialisation", "after initialisation",
                                       "after fmi2Terminate", "after a failure, until a reset"};
    return report(plant, fmi2Error, "%s cannot be called %s.", function, when[plant->now.mode]);
}

static fmi2Status outcome(Plant *plant, int succeeded) {
    if (!succeeded) plant->now.mode = FAILED;
    return succeeded ? fmi2OK : fmi2Error;
}

static fmi2Status unavailable(fmi2Component c, const char *what) {
    return c ? report((Plant *)c, fmi2Error, "This FMU has no %s.", what) : fmi2Error;
}

/* Declares `plant`, and returns unless its mode lies between two others. */
#define REQUIRE(first, last)         \
    Plant *plant = (Plant *)c;       \
    if (!plant) return fmi2Error;    \
    if (plant->now.mode < first || plant->now.mode > last) return out_of_turn(plant, __func__)

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

/* Only warnings and errors are logged, and those always. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return c ? fmi2OK : fmi2Error;
}

fmi2Status fmi2Reset(fmi2Component c) {
    REQUIRE(INSTANTIATED, FAILED);
    memset(&plant->now, 0, sizeof(State));
    memcpy(plant->now.guid, GUID, sizeof GUID);
    memcpy(plant->now.values, defaults, N_STORED * sizeof(double));
    plant->now.tolerance = TOLERANCE;
    plant->is_observed = 0;
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) {
    Plant *plant = (Plant *)c;
    if (!plant) return;
    free(plant->factors.entries);
    free(plant->name);
    free(plant);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Plant *plant = (Plant *)calloc(1, sizeof(Plant));
    if (!plant) return NULL;
    if (callbacks) plant->logger = callbacks->logger, plant->environment = callbacks->componentEnvironment;
    if ((plant->name = (char *)malloc(strlen(name ? name : "") + 1))) {
        strcpy(plant->name, name ? name : "");
        if (type != fmi2CoSimulation) unavailable(plant, "Model Exchange");
        else if (!guid || strcmp(guid, GUID)) report(plant, fmi2Error, "The GUID is not this binary's.");
        else if (fmi2Reset(plant) == fmi2OK) return plant;
    }
    fmi2FreeInstance(plant);
    return NULL;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    REQUIRE(INSTANTIATED, INSTANTIATED);
    /* An importer may tighten the tolerance, as far as rounding allows, but not loosen it. */
    if (has_tolerance && tolerance > 0) plant->now.tolerance = fmax(fmin(tolerance, TOLERANCE), 1e-11);
    plant->now.time = start;
    plant->now.is_consistent = 0;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    REQUIRE(INSTANTIATED, INSTANTIATED);
    plant->now.mode = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    REQUIRE(INITIALISING, INITIALISING);
    const int has_started = find_start(plant) && assertions_hold(plant, plant->now.time, plant->now.values);
    plant->now.mode = STEPPING;
    return outcome(plant, has_started);
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_going_back) {
    REQUIRE(STEPPING, STEPPING);
    if (!(step >= 0 && isfinite(time + step))) return report(plant, fmi2Error, "A step of %g s is not possible.", step);
    if (fabs(time - plant->now.time) > 1e-6 * fmax(step, fabs(time)))
        return report(plant, fmi2Error, "A step cannot start at t = %.9g s: the plant is at %.9g s.", time, plant->now.time);
    plant->now.time = time;
    return outcome(plant, advance(plant, time + step));
}

fmi2Status fmi2Terminate(fmi2Component c) {
    REQUIRE(STEPPING, FAILED);
    if (plant->now.mode == STEPPING) plant->now.mode = TERMINATED;
    return fmi2OK;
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
        REQUIRE(INSTANTIATED, FAILED);                                                                              \
        for (size_t i = 0; i < count; i++) {                                                                        \
            double value;                                                                                           \
            if (!get(plant, references[i], &value)) return fmi2Error;                                               \
            values[i] = (fmi2##Type)value;                                                                          \
        }                                                                                                           \
        return fmi2OK;                                                                                              \
    }                                                                                                               \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,                  \
                             const fmi2##Type values[]) {                                                           \
        REQUIRE(INSTANTIATED, STEPPING);                                                                            \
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

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    REQUIRE(INSTANTIATED, FAILED);
    if (!*state && !(*state = malloc(sizeof(State)))) return unavailable(c, "memory left");
    memcpy(*state, &plant->now, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    REQUIRE(INSTANTIATED, FAILED);
    if (!state) return report(plant, fmi2Error, "There is no state to set.");
    memcpy(&plant->now, state, sizeof(State));
    plant->is_observed = 0;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    REQUIRE(INSTANTIATED, FAILED);
    if (!state || size < sizeof(State)) return report(plant, fmi2Error, "There is no state, or no room for it.");
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    REQUIRE(INSTANTIATED, FAILED);
    if (size != sizeof(State) || memcmp(bytes, GUID, sizeof GUID))
        return report(plant, fmi2Error, "These bytes are not a state of this FMU.");
    if (!(*state = malloc(sizeof(State)))) return unavailable(c, "memory left");
    memcpy(*state, bytes, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    REQUIRE(INSTANTIATED, FAILED);
    *value = plant->now.time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

#include "unused.h"
