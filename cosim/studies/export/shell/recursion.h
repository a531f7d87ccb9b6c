/* One sample: correct, read out, predict. The fallbacks are those of pyest/estimators/core/recursion.py. */

static void count_failure(Estimator *self, const char *cause, const char *name) {
    self->now.values[FAILURES]++;
    report(self, fmi2Warning, "At t = %.9g s, %s%s.", self->now.time, cause, name);
}

/* Leaves the new memory in `trial`. */
static int status_of(Estimator *self, Generated step, const double *second, const double *third) {
    double status;
    return call(self, step, second, third, self->trial, &status) && !isnan(status) ? (int)status : STEP_NOT_FINITE;
}

static void correct(Estimator *self) {
    State *now = &self->now;
    double y[N_SENSORS + 1], outlying[N_SENSORS + 1];
    for (int i = 0; i < N_SENSORS; i++) y[i] = now->values[FIRST_MISSING + i] ? NAN : now->values[i];
    if (call(self, step_gate, y, now->context, outlying, NULL))
        for (int i = 0; i < N_SENSORS; i++)
            if (outlying[i]) y[i] = NAN, now->values[REJECTED]++;
    if (status_of(self, step_correct, y, now->context) == STEP_OK) memcpy(now->memory, self->trial, sizeof now->memory);
    else count_failure(self, "the correction was not finite, so its readings were skipped", "");
}

static void read_out(Estimator *self) {
    double *estimates = self->now.values + FIRST_ESTIMATE, *deviations = self->now.values + FIRST_STD;
    const int is_solved = call(self, step_readout, self->now.context, NULL, estimates, deviations);
    for (int i = 0; i < N_RECORDED; i++) {
        if (!is_solved) estimates[i] = deviations[i] = NAN;
        deviations[i] = fabs(deviations[i]);
    }
}

/* With finer integration if need be, which is then kept. Returns whether there was a finite result. */
static int try_prediction(Estimator *self) {
    State *now = &self->now;
    int level = now->level, status;
    while ((status = status_of(self, predictors[level], now->context, NULL)) != STEP_OK && level + 1 < N_LEVELS) level++;
    if (status == STEP_NOT_FINITE) return 0;
    if (status == STEP_INACCURATE) count_failure(self, "the integration over a sample was inaccurate", "");
    now->level = level;
    memcpy(now->memory, self->trial, sizeof now->memory);
    return 1;
}

static void predict(Estimator *self) {
    if (try_prediction(self)) return;
    double *mean = self->now.memory;
    int fault = -1;
    for (int i = N_STATES - 1; i >= 0; i--)
        if (mean[i] < lower[i] || mean[i] > upper[i]) mean[i] = mean[i] < lower[i] ? lower[i] : upper[i], fault = i;
    if (fault >= 0 && try_prediction(self)) {
        count_failure(self, "the prediction failed, so the estimate was moved on to the bound of ", state_names[fault]);
    } else {
        memcpy(self->now.memory, first_memory, sizeof self->now.memory);
        count_failure(self, "the prediction failed, so the estimator restarted from its first guess", "");
    }
}

static void hold_inputs(State *now) {
    for (int i = 0; i < N_KNOWN; i++)
        if (!isnan(now->values[FIRST_KNOWN + i])) now->context[i] = now->values[FIRST_KNOWN + i];
}

static void take_sample(Estimator *self) {
    State *now = &self->now;
    now->values[SAMPLE_TIME] = now->time;
    now->context[N_KNOWN] = ++now->values[SAMPLE] * DT;
    /* A reading precedes the inputs of its own sample, so the correction sees those of the last: u(-1) = u(0). */
    if (now->values[SAMPLE] == 0) hold_inputs(now);
    correct(self);
    read_out(self);
    for (int i = FIRST_ESTIMATE; i < FIRST_STD; i++)
        if (!isfinite(now->values[i])) count_failure(self, "there was no finite value for ", names[i]);
    hold_inputs(now);
    predict(self);
}
