/* One instance of the estimator, and how it calls the generated steps. */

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

enum { N_MEMORY = N_STATES + N_STATES * N_STATES };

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
    Importer importer;

    double trial[N_MEMORY];
    const double *arguments[WORK_ARG];
    double *results[WORK_RES], reals[WORK_W];
    int integers[WORK_IW];
} Estimator;

typedef Estimator Instance;

/* Returns 0 if a solver inside the function failed. */
static int call(Estimator *self, Generated function, const double *second, const double *third, double *first_result,
                double *second_result) {
    self->arguments[0] = self->now.memory, self->arguments[1] = second, self->arguments[2] = third;
    self->results[0] = first_result, self->results[1] = second_result;
    return !function(self->arguments, self->results, self->integers, self->reals, 0);
}
