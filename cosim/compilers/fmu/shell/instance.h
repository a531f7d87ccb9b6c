/* One instance of the plant, and how it calls the generated equations. */

/* The values that an importer can read: first those that make up the plant's state, then those computed from them. */
enum {
    N_MOVING = N_STATES + N_ALGEBRAICS,
    FIRST_INPUT = N_MOVING,
    FIRST_PARAMETER = FIRST_INPUT + N_INPUTS,
    N_STORED = FIRST_PARAMETER + N_PARAMETERS,
    N_STAGES = 8
};

/* All that get and set state must carry. Arrays have one spare element, since C has no empty ones. */
typedef struct {
    char guid[sizeof GUID];
    Mode mode;
    int is_consistent; /* whether the algebraic variables fit the rest */
    double time, step_size, tolerance;
    double values[N_STORED + 1];
    char start_is_given[N_STATES + 1], has_warned[N_ASSERTIONS + 1];
} State;

typedef struct {
    State now;
    Importer importer;

    int is_observed, worst_unknown;
    double observed[N_OBSERVED + 1], checks[N_CHECKS + 1];

    Factors factors;
    double jacobian[MOST_ENTRIES], matrix[MOST_ENTRIES], weight[LARGEST_SYSTEM];
    double rates[LARGEST_SYSTEM], drift[LARGEST_SYSTEM], right_side[LARGEST_SYSTEM], trial[LARGEST_SYSTEM];
    double stages[N_STAGES][LARGEST_SYSTEM], starts[N_STATES + 1], initial_unknowns[N_INITIAL + 1];
    double gaps[3][N_SWITCHES + 1];

    /* The last point at which the equations had no value. */
    int left_domain;
    double bad_time, bad_point[N_MOVING + 1];
} Plant;

typedef Plant Instance;

/* Each generated function takes time, two vectors, and the inputs with the parameters. A null result is skipped. */
static void call(const Plant *plant, Generated function, double time, const double *a, const double *b,
                 double *first, double *second, double *third) {
    const double *arguments[] = {&time, a, b, plant->now.values + FIRST_INPUT};
    double *results[] = {first, second, third};
    function(arguments, results, NULL, NULL, 0);
}

/* For a function of the states and the algebraic variables, which stand together in y. */
static void call_at(const Plant *plant, Generated function, double time, const double *y, double *result) {
    call(plant, function, time, y + N_STATES, y, result, NULL, NULL);
}

static int first_not_finite(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i])) return i;
    return -1;
}

/* A law such as sqrt(h) has no slope at h = 0, yet a tank may start empty. Step control makes up for the error. */
static void drop_infinite_slopes(double *slopes, int count) {
    for (int k = 0; k < count; k++)
        if (!isfinite(slopes[k])) slopes[k] = 0;
}
