/* An FMU for tests, in any FMI version (the macro VERSION).

   der(x) = -k x + u + power * on, and y = gain * x + u. A thermostat switches `on` between `low` and `high`.
   It returns an error for any call that the standard does not allow in its mode, and misbehaves on request.
   Its GUID may name a quirk of some vendor's FMUs. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { FRESH = 1, INITIALISING = 2, EVENT = 4, CONTINUOUS = 8, STEPPING = 16, REJECTED = 32, DONE = 64 };
enum { X, DER_X, U, K, Y, GAIN, TWICE_K, DEAF, LONGEST, FAULT_TIME, LOW, HIGH, PERIOD, POWER, U_AT_START, ONLY_STEP,
       SKEW, FAULT, COUNT, TICKS, ECHO, ENABLE, ON, LABEL, WEIGHTS, SCALED, SMALL, SINGLE, SIZE };
enum { NONE = 1, CRASH, EXIT, HANG, FAIL, DIE, NOT_A_NUMBER, STOP, CHATTER };

#if VERSION == 2
typedef int Flag;
#else
typedef bool Flag;
#endif
typedef const unsigned *References;
typedef struct { void (*logger)(void *, const char *, int, const char *, const char *, ...); void *rest[3]; } Callbacks;

typedef struct {
    double v[SIZE], weights[3], time, next_tick, last_y, past, completed, solved;
    char label[64], quirk[16];
    int mode;
    bool exchange, stopped, unread, outdated, settled;
    Callbacks callbacks;
    void (*log3)(void *, int, const char *, const char *);
} Probe;

static int complain(Probe *p, int status, const char *text) {
    if (VERSION == 3) p->log3(NULL, status, "logStatusError", text);
    else p->callbacks.logger(NULL, "probe", status, "logStatusError", "%s", text);
    return status;
}

#define ALLOW(modes) if (!(p->mode & (modes))) return complain(p, ERROR, __func__)

#define QUIRK(name) (!strcmp(p->quirk, name))

static void restart(Probe *p) {
    memset(p->v, 0, sizeof p->v);
    p->v[X] = p->v[K] = p->v[GAIN] = p->v[DEAF] = p->v[SKEW] = 1;
    p->v[LONGEST] = p->v[HIGH] = 1e9;
    p->v[LOW] = -1e9;
    p->v[FAULT] = NONE;
    for (int i = 0; i < 3; i++) p->weights[i] = i + 1;
    p->label[0] = 0;
    p->time = p->past = 0;
    p->stopped = p->unread = false;
    p->mode = FRESH;
}

static Probe *make(bool exchange, const char *quirk) {
    Probe *p = calloc(1, sizeof *p);
    snprintf(p->quirk, sizeof p->quirk, "%s", quirk);
    p->exchange = exchange;
    restart(p);
    return p;
}

static bool due(Probe *p, int fault) { return p->v[FAULT] == fault && p->time >= p->v[FAULT_TIME]; }

static int misbehave(Probe *p) {
    if (due(p, CRASH) || due(p, EXIT) || due(p, HANG)) printf("console: last words\n");
    if (due(p, CRASH)) *(volatile int *)0 = 0;
    if (due(p, EXIT)) exit(0);
    for (volatile bool forever = due(p, HANG); forever;) {}
    if (due(p, FAIL)) return complain(p, ERROR, "the pump ran dry");
    if (due(p, DIE)) return complain(p, FATAL, "all is lost");
    return OK;
}

static double forcing(Probe *p) { return p->v[U] + p->v[POWER] * p->v[ON]; }

static void compute_y(Probe *p) { p->last_y = p->v[GAIN] * p->v[X] + p->v[U]; p->outdated = false; }

/* "lazy": reading the event indicators passes for an update. "major": y is computed only when a step is complete.
   "erratic": y counts its reads in a global variable. "delayed": y remembers how many steps were taken. */
static double get_y(Probe *p) {
    static int reads;
    if (QUIRK("lazy") ? p->outdated : !QUIRK("major") && !QUIRK("stale")) compute_y(p);
    return p->last_y + QUIRK("erratic") * ++reads + QUIRK("delayed") * p->past;
}

/* "stale": a read brings y up to date, unless it is the first to try at this time. */
static void solve(Probe *p) {
    if (p->outdated && p->solved == p->time) compute_y(p);
    p->solved = p->time;
    p->outdated = false;
}

static double get(Probe *p, unsigned reference) {
    switch (reference) {
    case DER_X: return forcing(p) - p->v[K] * p->v[X];
    case Y: return due(p, NOT_A_NUMBER) ? NAN : get_y(p);
    case TWICE_K: return 2 * p->v[K];
    case ECHO: return (p->v[ENABLE] ? p->v[COUNT] : -1) + 100.0 * strlen(p->label) + p->v[SMALL];
    default: return p->v[reference];
    }
}

static int set(Probe *p, unsigned reference, double value) {
    bool continuous = reference == U || reference == WEIGHTS || reference == SINGLE;
    bool input = continuous || reference == COUNT || reference == ENABLE || reference == SMALL;
    if (VERSION == 1) { ALLOW(input ? ~DONE : FRESH); }
    else if (input) { ALLOW((VERSION == 3 ? FRESH : 0) | INITIALISING | EVENT | STEPPING | (continuous ? CONTINUOUS : 0)); }
    else { ALLOW(FRESH | INITIALISING | (reference == GAIN ? EVENT | STEPPING : 0)); }
    if (reference == K && value < 0) return complain(p, ERROR, "k must not be negative");
    if (reference != DEAF) p->v[reference] = value;
    p->outdated = true;
    p->unread = VERSION > 1 && p->mode == STEPPING;
    return OK;
}

static int initialise(Probe *p) {
    printf("console: initialised\n");
    if (QUIRK("steady")) p->v[X] = p->v[U] / p->v[K];
    p->v[U_AT_START] = p->v[U];
    if (!(QUIRK("major") && !p->exchange)) compute_y(p);
    p->next_tick = p->v[PERIOD] ? p->v[PERIOD] * (p->v[TICKS] + 1) : INFINITY;
    p->mode = !p->exchange ? STEPPING : VERSION == 1 ? CONTINUOUS : EVENT;
    return OK;
}

static int step(Probe *p, double time, double size) {
    ALLOW(STEPPING);
    if (fabs(time - p->time) > 1e-9) return complain(p, ERROR, "the step does not start where the last one ended");
    if (p->v[ONLY_STEP] && size != p->v[ONLY_STEP]) return complain(p, ERROR, "the step size is fixed");
    p->unread = false;
    if (size > p->v[LONGEST]) {
        if (VERSION < 3) p->mode = REJECTED;
        return DISCARD;
    }
    p->stopped = p->v[FAULT] == STOP && time + size >= p->v[FAULT_TIME];
    if (p->stopped) size = p->v[FAULT_TIME] - time;
    double rest = (forcing(p) + QUIRK("hidden") * p->past) / p->v[K];
    p->v[X] = rest + (p->v[X] - rest) * (QUIRK("euler") ? 1 - p->v[K] * size : exp(-p->v[K] * size));
    p->time = time + size;
    p->past++;
    compute_y(p);
    return p->stopped && VERSION < 3 ? DISCARD : misbehave(p);
}

/* "noisy": an event finds the indicator a little higher than the search for its root does. */
static double indicator(Probe *p) {
    if (due(p, CHATTER)) return p->v[X] - p->v[LOW];
    return (p->v[ON] ? p->v[HIGH] - p->v[X] : p->v[X] - p->v[LOW]) + 1e-13 * (QUIRK("noisy") && p->settled);
}

static void update(Probe *p) {
    p->settled = true;
    if (due(p, CHATTER)) p->v[ON] = indicator(p) <= 0;
    else if (indicator(p) <= 0) p->v[ON] = !p->v[ON];
    if (p->time >= p->next_tick) p->next_tick = p->v[PERIOD] * (++p->v[TICKS] + 1);
    if (p->v[FAULT] == STOP && p->time < p->v[FAULT_TIME]) p->next_tick = p->v[FAULT_TIME];
}

#if VERSION == 1
#define FMI(name) Probe_fmi##name
#elif VERSION == 2
#define FMI(name) fmi2##name
#else
#define FMI(name) fmi3##name
#endif

#define ACCESS(name, type) \
    int FMI(Get##name)(Probe *p, References r, size_t n, type *values) { \
        ALLOW(~(FRESH | INITIALISING)); \
        if (p->unread) return complain(p, ERROR, "a get after a set needs a step between"); \
        if (QUIRK("stale")) solve(p); \
        for (size_t i = 0; i < n; i++) \
            if (r[i] == WEIGHTS || r[i] == SCALED) \
                for (int j = 0; j < 3; j++) *values++ = p->weights[j] * (r[i] == SCALED ? p->v[X] : 1); \
            else *values++ = get(p, r[i]); \
        return OK; \
    } \
    int FMI(Set##name)(Probe *p, References r, size_t n, const type *values) { \
        p->outdated = true; \
        for (size_t i = 0; i < n; i++) { \
            if (set(p, r[i], *values)) return ERROR; \
            if (r[i] == WEIGHTS) for (int j = 0; j < 3; j++) p->weights[j] = *values++; \
            else values++; \
        } \
        return OK; \
    }

ACCESS(Boolean, Flag)
int FMI(GetString)(Probe *p, References r, size_t n, const char **values) { *values = p->label; return OK; }
int FMI(SetString)(Probe *p, References r, size_t n, const char **values) {
    ALLOW(FRESH | INITIALISING);
    snprintf(p->label, sizeof p->label, "%s", *values);
    return OK;
}
int FMI(SetTime)(Probe *p, double time) { ALLOW(VERSION == 1 ? ~DONE : CONTINUOUS); p->time = time; return OK; }
int FMI(SetContinuousStates)(Probe *p, const double *x) {
    ALLOW(CONTINUOUS);
    p->v[X] = *x;
    p->outdated = true;
    p->settled = false;
    return OK;
}
int FMI(GetContinuousStates)(Probe *p, double *x) { *x = p->v[X]; return OK; }
int FMI(GetEventIndicators)(Probe *p, double *z) { *z = indicator(p); p->outdated = false; return OK; }
static int derivatives(Probe *p, double *rate) { *rate = get(p, DER_X); return misbehave(p); }
static int terminate(Probe *p) { ALLOW(~(FRESH | INITIALISING | DONE)); p->mode = DONE; return OK; }

#if VERSION < 3
ACCESS(Real, double)
ACCESS(Integer, int)
int FMI(GetDerivatives)(Probe *p, double *rate) { return derivatives(p, rate); }
#endif

#if VERSION == 1
typedef struct { bool converged, references_changed, states_changed, stop, timed; double time; } Info;
static int report(Probe *p, Info *info) {
    update(p);
    *info = (Info){true, false, false, due(p, STOP), isfinite(p->next_tick), p->next_tick};
    return OK;
}
static Probe *make1(bool exchange, Callbacks callbacks) { Probe *p = make(exchange, ""); p->callbacks = callbacks; return p; }
typedef struct { void *logger, *rest[2]; } ModelCallbacks;
Probe *FMI(InstantiateModel)(char *name, char *guid, ModelCallbacks callbacks) { return make1(true, (Callbacks){callbacks.logger}); }
Probe *FMI(InstantiateSlave)(char *name, char *guid, char *location, char *mime, double timeout, bool visible, bool interactive,
                             Callbacks callbacks) { return make1(false, callbacks); }
int FMI(Initialize)(Probe *p, bool controlled, double tolerance, Info *info) { ALLOW(FRESH); initialise(p); return report(p, info); }
int FMI(InitializeSlave)(Probe *p, double start) { ALLOW(FRESH); p->time = start; return initialise(p); }
int FMI(EventUpdate)(Probe *p, bool intermediate, Info *info) { return report(p, info); }
int FMI(CompletedIntegratorStep)(Probe *p, bool *event) { *event = false; return OK; }
int FMI(GetNominalContinuousStates)(Probe *p, double *nominal) { *nominal = 1; return OK; }
int FMI(GetStateValueReferences)(Probe *p, unsigned *reference) { *reference = X; return OK; }
int FMI(DoStep)(Probe *p, double time, double size, bool fresh) {
    if (p->mode == REJECTED && !fresh) p->mode = STEPPING;
    return step(p, time, size);
}
int FMI(Terminate)(Probe *p) { return terminate(p); }
int FMI(TerminateSlave)(Probe *p) { return terminate(p); }
void FMI(FreeModelInstance)(Probe *p) { free(p); }
void FMI(FreeSlaveInstance)(Probe *p) { free(p); }
#else
int FMI(EnterInitializationMode)(Probe *p, bool controlled, double tolerance, double start) {
    ALLOW(FRESH);
    if (VERSION == 3) p->time = p->completed = start;
    p->mode = INITIALISING;
    return OK;
}
int FMI(ExitInitializationMode)(Probe *p) { ALLOW(INITIALISING); return initialise(p); }
int FMI(EnterEventMode)(Probe *p) { ALLOW(CONTINUOUS); p->mode = EVENT; return OK; }
int FMI(EnterContinuousTimeMode)(Probe *p) { ALLOW(EVENT); p->mode = CONTINUOUS; return OK; }
int FMI(CompletedIntegratorStep)(Probe *p, Flag unused, Flag *event, Flag *stop) {
    ALLOW(CONTINUOUS);
    *event = *stop = 0;
    p->past += p->time != p->completed;
    p->completed = p->time;
    if (!QUIRK("stale")) compute_y(p);
    return OK;
}
int FMI(GetNominalsOfContinuousStates)(Probe *p, double *nominal) { *nominal = 1; return OK; }
int FMI(Terminate)(Probe *p) { return terminate(p); }
int FMI(Reset)(Probe *p) { restart(p); return OK; }
void FMI(FreeInstance)(Probe *p) { free(p); }
int FMI(GetFMUstate)(Probe *p, Probe **saved) { *saved = memcpy(malloc(sizeof *p), p, sizeof *p); return OK; }
int FMI(SetFMUstate)(Probe *p, Probe *saved) { *p = *saved; return OK; }
int FMI(FreeFMUstate)(Probe *p, Probe **saved) { free(*saved); *saved = NULL; return OK; }
/* A `skew` other than 1 makes these wrong. */
int FMI(GetDirectionalDerivative)(Probe *p, References of, size_t n, References by, size_t m, const double *seed,
#if VERSION == 3
                                  size_t seeds,
#endif
                                  double *result) {
    for (size_t i = 0; i < n; i++) {
        result[i] = 0;
        for (size_t j = 0; j < m; j++) {
            double by_x = of[i] == DER_X ? -p->v[K] : of[i] == Y ? p->v[GAIN] : of[i] == X;
            result[i] += p->v[SKEW] * seed[j] * (by[j] == X ? by_x : by[j] == U && (of[i] == DER_X || of[i] == Y));
        }
    }
    return OK;
}
#endif

#if VERSION == 2
typedef struct { int again, stop, nominals_changed, states_changed, timed; double time; } Info;
Probe *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Callbacks *callbacks) {
    static int instances;
    if (!strcmp(guid, "once") && instances++) return NULL;
    if (!strcmp(guid, "folders")) {
        char path[1000];
        snprintf(path, sizeof path, "%s/../extra/empty", resources + strlen("file://"));
        if (access(path, F_OK)) return NULL;
    }
    Probe *p = make(kind == 0, guid);
    p->callbacks = *callbacks;
    return p;
}
int fmi2SetupExperiment(Probe *p, int controlled, double tolerance, double start) {
    ALLOW(FRESH);
    if (QUIRK("resets")) restart(p);
    p->time = p->completed = start;
    return OK;
}
int fmi2NewDiscreteStates(Probe *p, Info *info) {
    ALLOW(EVENT);
    update(p);
    *info = (Info){0, due(p, STOP), 0, 0, isfinite(p->next_tick), p->next_tick};
    return OK;
}
int fmi2DoStep(Probe *p, double time, double size) { return step(p, time, size); }
int fmi2GetBooleanStatus(Probe *p, int kind, int *value) { *value = p->stopped; return OK; }
int fmi2GetRealStatus(Probe *p, int kind, double *value) { *value = p->time; return OK; }
#endif

#if VERSION == 3
ACCESS(Float64, double)
ACCESS(Float32, float)
ACCESS(Int32, int32_t)
ACCESS(Int64, int64_t)
ACCESS(UInt8, uint8_t)
static Probe *make3(bool exchange, char *token, void *log3) { Probe *p = make(exchange, token); p->log3 = log3; return p; }
Probe *fmi3InstantiateModelExchange(char *name, char *token, char *resources, bool visible, bool logs, void *environment,
                                    void *log3) { return make3(true, token, log3); }
Probe *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible, bool logs, bool events, bool early,
                                   References required, size_t n, void *environment, void *log3) { return make3(false, token, log3); }
int fmi3GetContinuousStateDerivatives(Probe *p, double *rate) { return derivatives(p, rate); }
int fmi3UpdateDiscreteStates(Probe *p, bool *again, bool *stop, bool *nominals, bool *states, bool *timed, double *time) {
    ALLOW(EVENT);
    update(p);
    *again = *nominals = *states = false;
    *stop = due(p, STOP);
    *timed = isfinite(*time = p->next_tick);
    return OK;
}
int fmi3DoStep(Probe *p, double time, double size, bool unused, bool *event, bool *stop, bool *early, double *reached) {
    int status = step(p, time, size);
    *event = *early = false;
    *stop = p->stopped;
    *reached = p->time;
    return status;
}
#endif
