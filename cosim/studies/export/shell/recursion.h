/* One sample: correct, read out, act, predict. The fallbacks are those of pyest/estimators/core/recursion.py. */

/* A correction by y, or with no y a prediction. With finer integration if need be, which is then kept.
 * Returns whether there was a finite result. */
static int try_step(Estimator *self, const double *y) {
    State *now = &self->now;
    int level = now->level, status;
    while ((status = step_at(self, level, y)) != STEP_OK && status < STEP_OWN && level + 1 < N_LEVELS) level++;
    if (status == STEP_NOT_FINITE) return 0;
    if (status == STEP_INACCURATE) count_failure(self, ESTIMATOR_FELL_BACK, "the integration over a sample was inaccurate", "");
    if (status == STEP_OWN)
        count_failure(self, ESTIMATOR_FELL_BACK, "the horizon had no solution, so the estimate is an extended Kalman step", "");
    now->level = level;
    memcpy(now->memory, self->trial, sizeof now->memory);
    return 1;
}

static void correct(Estimator *self) {
    State *now = &self->now;
    double y[N_SENSORS + 1], outlying[N_SENSORS + 1];
    for (int i = 0; i < N_SENSORS; i++)
        if (!isnan(y[i] = now->values[FIRST_MISSING + i] ? NAN : now->values[i])) now->newest[i] = y[i];
    if (call(self, step_gate, y, now->context, outlying, NULL))
        for (int i = 0; i < N_READ; i++)
            if (outlying[i]) y[i] = NAN, now->values[REJECTED]++;
    if (!try_step(self, y))
        count_failure(self, ESTIMATOR_FELL_BACK, "the correction was not finite, so its readings were skipped", "");
}

static void read_out(Estimator *self) {
    double *estimates = self->now.values + FIRST_ESTIMATE, *deviations = self->now.values + FIRST_STD;
    const int is_solved = call(self, step_readout, self->now.context, NULL, estimates, deviations);
    for (int i = 0; i < N_RECORDED; i++) {
        if (!is_solved) estimates[i] = deviations[i] = NAN;
        deviations[i] = fabs(deviations[i]);
    }
}

static void predict(Estimator *self) {
    if (try_step(self, NULL)) return;
    double *mean = self->now.memory;
    int fault = -1;
    for (int i = N_STATES - 1; i >= 0; i--)
        if (mean[i] < lower[i] || mean[i] > upper[i]) mean[i] = mean[i] < lower[i] ? lower[i] : upper[i], fault = i;
    if (fault >= 0 && try_step(self, NULL)) {
        count_failure(self, ESTIMATOR_FELL_BACK, "the prediction failed, so the estimate was moved on to the bound of ",
                      state_names[fault]);
    } else {
        memcpy(self->now.memory, first_memory, sizeof self->now.memory);
        count_failure(self, ESTIMATOR_FELL_BACK, "the prediction failed, so the estimator restarted from its first guess", "");
    }
}

/* The inputs that a controller moves are its own, unless it is in manual. */
static void hold_inputs(State *now) {
    for (int i = 0; i < N_KNOWN; i++) {
        int is_told = !isnan(now->values[FIRST_KNOWN + i]);
#if N_MOVES
        for (int j = 0; j < N_MOVES; j++) is_told &= moved[j] != i || now->values[MANUAL];
#endif
        if (is_told) now->context[i] = now->values[FIRST_KNOWN + i];
    }
}

static void take_sample(Estimator *self) {
    State *now = &self->now;
    now->values[SAMPLE_TIME] = now->time;
    now->values[STATUS] = now->values[ITERATIONS] = 0;
    now->context[N_KNOWN] = ++now->values[SAMPLE] * DT;
    /* A reading precedes the inputs of its own sample, so the correction sees those of the last: u(-1) = u(0). */
    if (now->values[SAMPLE] == 0) hold_inputs(now);
    correct(self);
    read_out(self);
    for (int i = FIRST_ESTIMATE; i < FIRST_STD; i++)
        if (!isfinite(now->values[i])) count_failure(self, ESTIMATOR_FELL_BACK, "there was no finite value for ", names[i]);
    hold_inputs(now);
#if N_MOVES
    act(self);
#endif
    predict(self);
}
