/* A filter's two steps. Each leaves the new memory in `trial`, and returns its status. */

static int status_of(Estimator *self, Generated step, const double *second, const double *third) {
    double status;
    return call(self, step, second, third, self->trial, &status) && !isnan(status) ? (int)status : STEP_NOT_FINITE;
}

static void bind_estimator(Estimator *self) {}

static int step_at(Estimator *self, int level, const double *y) {
    const double *context = self->now.context;
    return y ? status_of(self, step_correct, y, context) : status_of(self, predictors[level], context, NULL);
}
