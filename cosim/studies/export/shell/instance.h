/* One instance of the FMU, and how it calls the generated steps. */

/* The value references. */
enum {
    FIRST_KNOWN = N_SENSORS,
    FIRST_SETPOINT = FIRST_KNOWN + N_KNOWN,
    FIRST_AHEAD = FIRST_SETPOINT + N_TRACKED,
    FIRST_MISSING = FIRST_AHEAD + (N_PREVIEWED + N_FORECAST) * HORIZON,
    MANUAL = FIRST_MISSING + N_SENSORS,
    FIRST_ESTIMATE = MANUAL + (N_MOVES > 0),
    FIRST_STD = FIRST_ESTIMATE + N_RECORDED,
    FIRST_MOVE = FIRST_STD + N_RECORDED,
    SAMPLE_TIME = FIRST_MOVE + N_MOVES,
    SAMPLE,
    FAILURES,
    REJECTED,
    STATUS,
    ITERATIONS,
    N_VARIABLES
};

/* All that get and set state must carry. */
typedef struct {
    char guid[sizeof GUID];
    Mode mode;
    int level, plan_level; /* how often the estimator's and the plan's integration have been refined */
    int is_warm;           /* whether the controller has a plan or an integral to go on from */
    int moves_left;        /* of the last good plan */
    double time, elapsed;  /* the importer's, and the time since the last sample */
    double values[N_VARIABLES];
    double memory[N_MEMORY];     /* the mean, the covariance, and whatever else the estimator remembers */
    double context[N_KNOWN + 1]; /* the known inputs, then the time since the first sample */
    double newest[N_SENSORS + 1], setpoints[N_TRACKED + 1], integral[N_MOVES + 1];
    double plan[N_PLAN + 1], rest[HORIZON * N_MOVES + 1];
} State;

typedef struct {
    State now;
    Importer importer;

    double trial[N_MEMORY];
#if HAS_WINDOW
    Ocp fit;
    Window window;
    double fit_room[FIT_ROOM], window_room[WINDOW_ROOM];
#endif
#if HORIZON
    Ocp plan;
    double plan_room[PLAN_ROOM], limit_ends[2 * (HORIZON + 1) * N_LIMITS + 1];
#endif
#if HAS_WINDOW || HORIZON
    double batch_work[WORK_BATCH];
#endif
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
