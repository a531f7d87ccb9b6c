/* A predictive controller's sample, as in pyest/controllers/horizon. There is no Ipopt here, so where the solver finds
 * no plan the controller falls back at once. */

static void bind_controller(Estimator *self) { bind_plan(self); }

/* What an input says that a signal will have changed by, so many samples ahead. */
static double change_ahead(const State *now, int signal, int ahead) {
    const double change = ahead > 0 ? now->values[FIRST_AHEAD + signal * HORIZON + ahead - 1] : 0;
    return isfinite(change) ? change : 0;
}

/* Node 1 is the present. Returns whether it could. */
static int pose_plan(Estimator *self, const double *x, const double *before) {
    const State *now = &self->now;
    Ocp *o = &self->plan;
    const int unknowns = N_STATES - NX;
    memcpy(o->drift, x, NX * sizeof(double));
    memcpy(o->drift + NX, before, NU * sizeof(double));
    for (int k = 1; k <= HORIZON + 1; k++) {
        double *held = POINT(k) + NV, *context = held + unknowns;
        memcpy(held, x + NX, unknowns * sizeof(double));
        memcpy(context, now->context, N_KNOWN * sizeof(double));
        for (int i = 0; i < N_FORECAST; i++) context[forecast[i]] += change_ahead(now, N_PREVIEWED + i, k - 1);
        context[N_KNOWN] = (k - 1) * DT + now->context[N_KNOWN], context[N_KNOWN + 1] = DT;
        memcpy(context + N_KNOWN + 2, k > 1 ? context - NV - NP : context, N_KNOWN * sizeof(double));
        for (int i = 0, next = 0; k > 1 && i < N_TRACKED; i++) {
            double setpoint = now->setpoints[i];
            if (next < N_PREVIEWED && previewed[next] == i) setpoint += change_ahead(now, next++, k - 1);
            AT(low, k, NR)[FIRST_TRACKED + i] = setpoint - zone_below[i];
            AT(high, k, NR)[FIRST_TRACKED + i] = setpoint + zone_above[i];
        }
    }
#if HAS_CHANCE
    double *low = self->limit_ends, *high = low + (HORIZON + 1) * N_LIMITS;
    if (!call(self, step_limits, now->context, NULL, low, high)) return 0;
    for (int j = 0; j < N_LIMIT_ROWS; j++)
        /* A limit's first row is at the end of a sample, and its second just after the move. */
        for (int ahead = j < N_LIMITS, last = ahead + HORIZON; ahead < last; ahead++) {
            const int i = ahead * N_LIMITS + limit_of[j];
            if (isnan(low[i]) || isnan(high[i])) return 0;
            AT(low, ahead + 1, NR)[limit_row[j]] = low[i], AT(high, ahead + 1, NR)[limit_row[j]] = high[i];
        }
#endif
    return 1;
}

/* With finer integration from now on, if it proves too coarse. */
static int find_plan(Estimator *self, const double *x, const double *before) {
    State *now = &self->now;
    if (!pose_plan(self, x, before)) return 0;
    for (;; now->plan_level++, now->is_warm = 0) {
        use_plan_level(self, now->plan_level);
        now->is_warm = ocp_solve_receding(&self->plan, now->is_warm) == SOLVED;
        now->values[ITERATIONS] += self->plan.iterations;
        if (!now->is_warm || self->plan.error <= 1 || now->plan_level + 1 == N_PLAN_LEVELS) return now->is_warm;
    }
}

/* Returns why there is no proposal, or NULL. */
static const char *propose(Estimator *self, const double *before, double *wanted) {
    State *now = &self->now;
    const Ocp *o = &self->plan;
    double inside[N_STATES];
    for (int i = 0; i < N_STATES; i++) {
        if (!isfinite(now->memory[i])) return "the estimate was not finite";
        inside[i] = clipped(now->memory[i], model_min[i], model_max[i]);
    }
    /* Outside its bounds a model may have no value, as with the root of a level below 0. */
    if (!find_plan(self, now->memory, before) && !(memcmp(inside, now->memory, sizeof inside) && find_plan(self, inside, before)))
        return "the solver found no plan";
    for (int j = 0; j < N_LIMIT_ROWS; j++) {
        if (fabs(o->worst[limit_row[j]]) <= limit_kept[j]) continue;
        if (is_hard[limit_of[j]]) return "no plan could keep a hard limit";
        flag(self, LIMIT_BROKEN);
    }
    for (int k = 0; k < HORIZON; k++) memcpy(now->rest + k * N_MOVES, POINT(k + 1), N_MOVES * sizeof(double));
    memcpy(wanted, now->rest, N_MOVES * sizeof(double));
    now->moves_left = HORIZON - 1;
    return NULL;
}
