/* One instance of the estimator, how it calls the generated steps, and what it tells the importer. */

/* The value references. */
enum {
    FIRST_KNOWN = N_SENSORS,
    FIRST_MISSING = FIRST_KNOWN + N_KNOWN,
    FIRST_ESTIMATE = FIRST_MISSING + N_SENSORS,
    FIRST_STD = FIRST_ESTIMATE + N_RECORDED,
    SAMPLE_TIME = FIRST_STD + N_RECORDED,
    SAMPLE,
    FAILURES,
    REJECTED,
    N_VARIABLES
};

enum { N_MEMORY = N_STATES + N_STATES * N_STATES, LONGEST_MESSAGE = 1024 };

typedef enum { INSTANTIATED, INITIALISING, STEPPING, TERMINATED } Mode;

/* All that get and set state must carry. */
typedef struct {
    char guid[sizeof GUID];
    Mode mode;
    int level;            /* how often the integration has been refined */
    double time, elapsed; /* the importer's, and the time since the last sample */
    double values[N_VARIABLES];
    double memory[N_MEMORY];     /* the mean, then the covariance */
    double context[N_KNOWN + 1]; /* the known inputs, then the time since the first sample */
} State;

typedef struct {
    State now;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char *name;

    double trial[N_MEMORY];
    const double *arguments[WORK_ARG];
    double *results[WORK_RES], reals[WORK_W];
    int integers[WORK_IW];
} Estimator;

/* Returns 0 if a solver inside the function failed. */
static int call(Estimator *self, Generated function, const double *second, const double *third, double *first_result,
                double *second_result) {
    self->arguments[0] = self->now.memory, self->arguments[1] = second, self->arguments[2] = third;
    self->results[0] = first_result, self->results[1] = second_result;
    return !function(self->arguments, self->results, self->integers, self->reals, 0);
}

static fmi2Status report(const Estimator *self, fmi2Status status, const char *format, ...) {
    char text[LONGEST_MESSAGE], escaped[2 * LONGEST_MESSAGE], *next = escaped;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    /* The logger takes a format, and the text may hold the user's names. */
    for (const char *letter = text; *letter; letter++) {
        if (*letter == '%') *next++ = '%';
        *next++ = *letter;
    }
    *next = '\0';
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    if (self->logger) self->logger(self->environment, self->name, status, category, escaped);
    return status;
}

static fmi2Status unavailable(fmi2Component c, const char *what) {
    return c ? report((Estimator *)c, fmi2Error, "This FMU has no %s.", what) : fmi2Error;
}
