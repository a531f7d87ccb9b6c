/* The FMI 2.0 Co-Simulation interface of an estimator. This is the only file to compile: it includes the others. */

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST)
#error "A missing reading is NaN, which fast floating-point arithmetic does not keep. Turn that option off."
#endif

typedef int (*Generated)(const double **arguments, double **results, int *integers, double *reals, int memory);

#include "sizes.h"
#include "tables.h"
#include "steps.h"
#include "instance.h"
#include "recursion.h"

static fmi2Status out_of_turn(const Estimator *self, const char *function) {
    static const char *const when[] = {"before initialisation", "during initialisation", "after initialisation",
                                       "after fmi2Terminate"};
    return report(self, fmi2Error, "%s cannot be called %s.", function, when[self->now.mode]);
}

/* Declares `self`, and returns unless its mode lies between two others. */
#define REQUIRE(first, last)          \
    Estimator *self = (Estimator *)c; \
    if (!self) return fmi2Error;      \
    if (self->now.mode < first || self->now.mode > last) return out_of_turn(self, __func__)

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

/* Only warnings and errors are logged, and those always. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return c ? fmi2OK : fmi2Error;
}

fmi2Status fmi2Reset(fmi2Component c) {
    REQUIRE(INSTANTIATED, TERMINATED);
    State *now = &self->now;
    memset(now, 0, sizeof(State));
    memcpy(now->guid, GUID, sizeof GUID);
    memcpy(now->values, starts, sizeof now->values);
    memcpy(now->memory, first_memory, sizeof now->memory);
    memcpy(now->context, starts + FIRST_KNOWN, N_KNOWN * sizeof(double));
    read_out(self);
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) {
    if (c) free(((Estimator *)c)->name);
    free(c);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Estimator *self = (Estimator *)calloc(1, sizeof(Estimator));
    if (!self) return NULL;
    if (callbacks) self->logger = callbacks->logger, self->environment = callbacks->componentEnvironment;
    if ((self->name = (char *)malloc(strlen(name ? name : "") + 1))) {
        strcpy(self->name, name ? name : "");
        if (type != fmi2CoSimulation) unavailable(self, "Model Exchange");
        else if (!guid || strcmp(guid, GUID)) report(self, fmi2Error, "The GUID is not this binary's.");
        else if (fmi2Reset(self) == fmi2OK) return self;
    }
    fmi2FreeInstance(self);
    return NULL;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    REQUIRE(INSTANTIATED, INSTANTIATED);
    self->now.time = self->now.values[SAMPLE_TIME] = start;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    REQUIRE(INSTANTIATED, INSTANTIATED);
    self->now.mode = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    REQUIRE(INITIALISING, INITIALISING);
    self->now.mode = STEPPING;
    return fmi2OK;
}

/* A step that starts at a sample takes that sample. The steps between samples only let time pass. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_going_back) {
    REQUIRE(STEPPING, STEPPING);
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

fmi2Status fmi2Terminate(fmi2Component c) {
    REQUIRE(STEPPING, TERMINATED);
    self->now.mode = TERMINATED;
    return fmi2OK;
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
        REQUIRE(INSTANTIATED, TERMINATED);                                                                   \
        for (size_t i = 0; i < count; i++) {                                                                 \
            if (!IS_##Type(references[i]))                                                                   \
                return report(self, fmi2Error, "No " #Type " has the value reference %u.", references[i]);   \
            values[i] = AS_##Type(self->now.values[references[i]]);                                          \
        }                                                                                                    \
        return fmi2OK;                                                                                       \
    }                                                                                                        \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference references[], size_t count,           \
                             const fmi2##Type values[]) {                                                    \
        REQUIRE(INSTANTIATED, STEPPING);                                                                     \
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

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    REQUIRE(INSTANTIATED, TERMINATED);
    if (!*state && !(*state = malloc(sizeof(State)))) return unavailable(c, "memory left");
    memcpy(*state, &self->now, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    REQUIRE(INSTANTIATED, TERMINATED);
    if (!state) return report(self, fmi2Error, "There is no state to set.");
    memcpy(&self->now, state, sizeof(State));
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
    REQUIRE(INSTANTIATED, TERMINATED);
    if (!state || size < sizeof(State)) return report(self, fmi2Error, "There is no state, or no room for it.");
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    REQUIRE(INSTANTIATED, TERMINATED);
    State given;
    if (size == sizeof given) memcpy(&given, bytes, sizeof given);
    if (size != sizeof given || memcmp(given.guid, GUID, sizeof GUID) || (unsigned)given.level >= N_LEVELS ||
        (unsigned)given.mode > TERMINATED)
        return report(self, fmi2Error, "These bytes are not a state of this FMU.");
    if (!(*state = malloc(sizeof given))) return unavailable(c, "memory left");
    memcpy(*state, &given, sizeof given);
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    REQUIRE(INSTANTIATED, TERMINATED);
    *value = self->now.time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

#include "unused.h"
