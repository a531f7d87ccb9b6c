/* The law of pyest/controllers/pi.py. */

static void bind_controller(Estimator *self) {}

/* Returns why there is no proposal, or NULL. */
static const char *propose(Estimator *self, const double *before, double *wanted) {
    State *now = &self->now;
    double tracked[N_MOVES], deviations[N_MOVES];
#if READS_SENSORS
    /* Until a sensor's first reading there is no error to act on. */
    for (int i = 0; i < N_MOVES; i++) tracked[i] = isnan(now->newest[feedback[i]]) ? now->setpoints[i] : now->newest[feedback[i]];
    (void)deviations;
#else
    if (!call(self, step_tracked, now->context, NULL, tracked, deviations)) tracked[0] = NAN;
#endif
    for (int i = 0; i < N_MOVES; i++)
        if (!isfinite(tracked[i])) return "the estimate was not finite";
    for (int i = 0; i < N_MOVES; i++) {
        const double error = now->setpoints[i] - tracked[i], growth = integral_gain[i] * DT * error;
        if (!now->is_warm) now->integral[i] = before[i];
        wanted[i] = now->integral[i] + gain[i] * error;
        if (!((wanted[i] - allowed(i, wanted[i], before[i])) * growth > 0) && isfinite(growth)) now->integral[i] += growth;
    }
    now->is_warm = 1;
    return NULL;
}
