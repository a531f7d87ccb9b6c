/* A horizon estimator's two steps, as in pyest/estimators/mhe/horizon/steps.py. There is no Ipopt here, so a window
 * that the solver cannot settle goes straight to the last resort. Each leaves the new memory in `trial`. */

static void bind_estimator(Estimator *self) { bind_fit(self), bind_window(self); }

static int step_at(Estimator *self, int level, const double *y) {
    Window *window = &self->window;
    use_fit_level(self, level);
    memcpy(self->trial, self->now.memory, sizeof self->trial);
    memcpy(window->now, self->now.context, sizeof self->now.context);
    if (!y) return !mhe_predict(window) ? STEP_NOT_FINITE : self->fit.error > 1 ? STEP_INACCURATE : STEP_OK;

    memcpy(window->reading, y, N_READ * sizeof(double));
    const int outcome = mhe_correct(window), is_inaccurate = self->fit.error > 1;
    if (outcome == NOTHING_NEW) return STEP_OK;
    self->now.values[ITERATIONS] += self->fit.iterations;
    if (outcome == FITTED || (is_inaccurate && level + 1 < N_LEVELS)) return is_inaccurate ? STEP_INACCURATE : STEP_OK;
    return mhe_fall_back(window) ? STEP_OWN : STEP_NOT_FINITE;
}
