/* Gauss-Newton SQP, with a line search on the cost plus the priced defects. */

#define FLAT 1e-8           /* a gain, over the cost, that is not worth another step */
#define FEASIBLE 1e-7       /* a defect, over its state's scale */
#define NEARLY_SETTLED 20   /* tolerances */
#define SHORTEST_SHARE 1e-3 /* of a step */

static double cost_of(const Ocp *o) {
    double cost = 0;
    for (int k = 0, i = 0; k < o->nodes; k++)
        for (int r = 0; r < NR; r++, i++) {
            const double value = r < NV ? POINT(k)[r] : AT(observed, k, OBSERVED)[(r - NV + 1) * (NU + NS + 1) - 1];
            const double breach = larger(o->low[i] - value, value - o->high[i]) - SLACK * o->scale[r];
            if (breach > 0) cost += o->stiffness[i] * breach * o->stiffness[i] * breach;
        }
    return cost / 2;
}

/* The defects at their prices. `largest` gets the largest over its state's scale. */
static double price_defects(const Ocp *o, double *largest) {
    double sum = *largest = 0;
    for (int k = 0; k + 1 < o->nodes; k++)
        for (int i = 0; i < NS; i++) {
            const double defect = fabs(AT(dynamics, k, NS * WIDTH)[i * WIDTH + NV]);
            sum += AT(prices, k, NS)[i] * defect;
            if (defect > *largest * o->scale[NM + i]) *largest = defect / o->scale[NM + i];
        }
    return sum;
}

/* The step's length in tolerances. It also notes a variable that the step leaves beyond a bound, as the `fault`. */
static double measure_step(Ocp *o) {
    double length = 0, worst = 1;
    o->fault = -1;
    for (int k = 1; k < o->nodes; k++)
        for (int j = NW; j < NV; j++) {
            const double tolerance = AT(tolerance, k, NV)[j], after = AT(rows, k, NR)[j], step = fabs(AT(step, k, WIDTH)[j]);
            const double below = AT(low, k, NR)[j] - after, above = after - AT(high, k, NR)[j];
            if (step > length * tolerance) length = step / tolerance;
            if (larger(below, above) > worst * tolerance) worst = larger(below, above) / tolerance, o->fault = 2 * j + (above > 0);
        }
    return length;
}

/* How much of the step to try first, given the share that was taken of the one before, or 0 if there was none.
 * Where residuals are large, Gauss-Newton steps swing to and fro or creep along one line. Aitken's rule mends both. */
static double relaxation(Ocp *o, double share) {
    double old = 0, both = 0, now = 0;
    for (int k = 1; k < o->nodes; k++)
        for (int j = NW; j < NV; j++) {
            const double before = AT(previous, k, NV)[j];
            const double step = AT(previous, k, NV)[j] = AT(step, k, WIDTH)[j] / AT(tolerance, k, NV)[j];
            old += before * before, both += before * step, now += step * step;
        }
    if (share == 0 || share > 1 || now < 0.1 * old) return 1;
    if (share == 1 && both > old / 2 && both * both > 0.99 * old * now) return old / larger(old - both, old / 30);
    if (both >= old) return smaller(1, 2 * share);
    return both > 0 ? 1 : larger(0.02, share * (old - both) / (old - 2 * both + now));
}

static void take_step(Ocp *o, double share) {
    for (int k = 0; k < o->nodes; k++)
        for (int j = 0; j < NV; j++) POINT(k)[j] = AT(base, k, NV)[j] + share * AT(step, k, WIDTH)[j];
}

/* A variable that rests on a bound goes exactly there. `worst` gets each row's largest breach, with its sign. */
static int finish(Ocp *o) {
    memset(o->worst, 0, NR * sizeof(double));
    for (int k = 0, i = 0; k < o->nodes; k++)
        for (int r = 0; r < NR; r++, i++) {
            const double kept = clipped(o->rows[i], o->low[i], o->high[i]);
            if (fabs(o->rows[i] - kept) > fabs(o->worst[r])) o->worst[r] = o->rows[i] - kept;
            if (r < NV) POINT(k)[r] = r < NW ? o->rows[i] : o->side[i] > 0 ? o->high[i] : o->side[i] < 0 ? o->low[i] : kept;
        }
    return SOLVED;
}

/* Improves a point that has just been linearised. */
static int iterate(Ocp *o) {
    double trusted = o->trusted, cost = -1, share = 0, longer = 0, defect;
    memset(o->prices, 0, o->nodes * NS * sizeof(double));
    for (o->iterations = 1; o->iterations <= o->most_iterations || o->iterations <= o->enough; o->iterations++) {
        int status = o->watch.run && run_batch(&o->watch, 0) ? STOPPED : solve_quadratic(o);
        if (status) return status;
        const double length = measure_step(o);
        if (o->fault >= 0) return INFEASIBLE;
        if (length <= 1 || o->iterations == o->enough) return finish(o);
        /* With the same pins, steps shrink by a steady ratio. */
        if (share == 1 && o->passes == 1 && length < NEARLY_SETTLED && length * length < o->foreseen * longer) return finish(o);
        longer = length;

        /* Near the solution a good step can raise the merit, so steps that keep shrinking are trusted. */
        share = relaxation(o, share);
        const int is_trusted = share <= 1 && length < trusted;
        if (!is_trusted) {
            find_multipliers(o);
            for (int i = 0; i < o->nodes * NS; i++) o->prices[i] = larger(1.5 * fabs(o->costates[i]), o->prices[i] / 2);
        }
        const double before = (cost < 0 ? cost_of(o) : cost) + price_defects(o, &defect);
        const int was_feasible = defect < FEASIBLE;
        for (int k = 0; k < o->nodes; k++) memcpy(AT(base, k, NV), POINT(k), NV * sizeof(double));
        double after = NAN;
        for (; share >= SHORTEST_SHARE; share /= 2) {
            if (share * length >= o->trusted) forget_step_counts(o);
            take_step(o, share);
            if ((status = linearise(o)) == STOPPED) return status;
            after = status ? NAN : (cost = cost_of(o)) + price_defects(o, &defect);
            if (after < before || (is_trusted && isfinite(after))) break;
        }
        if (share < SHORTEST_SHARE) {
            take_step(o, 0);
            if (!was_feasible || !isfinite(after)) return isfinite(after) ? UNSETTLED : NO_VALUE;
        }
        if (share < SHORTEST_SHARE || (was_feasible && fabs(before - after) < FLAT * before)) {
            /* No step helps, as at a kink or on a flat floor, so the point stands as it is. */
            if ((status = linearise(o))) return status;
            for (int k = 0, i = 0; k < o->nodes; k++)
                for (int r = 0; r < NR; r++, i++) {
                    o->rows[i] = r < NV ? POINT(k)[r] : AT(observed, k, OBSERVED)[(r - NV + 1) * (NU + NS + 1) - 1];
                    if (r < NV && fabs(gap_of(o, k, r, o->rows[i])) > AT(tolerance, k, NV)[r]) o->side[i] = 0;
                }
            return finish(o);
        }
        trusted = smaller(trusted, length / 2);
    }
    return UNSETTLED;
}

static int solve(Ocp *o) {
    forget_step_counts(o);
    o->iterations = 0, o->fault = -1;
    const int status = linearise(o);
    return status ? status : iterate(o);
}

/* The first node's state is given, in the origin's drift. With `shift` the guess is the last solution, a sample on.
 * Without, or if that fails, it is that nothing moves. */
static int solve_receding(Ocp *o, int shift) {
    const int last = o->nodes - 1;
    if (shift) {
        for (int k = 1; k < last; k++) {
            const int moves = k + 1 < last; /* the last node chooses nothing */
            memcpy(POINT(k) + NM * !moves, POINT(k + 1) + NM * !moves, (NV - NM * !moves) * sizeof(double));
            if (moves) memcpy(AT(side, k, NR), AT(side, k + 1, NR), NR * sizeof(double));
        }
        memcpy(POINT(1) + NM, o->drift, NS * sizeof(double));
        memcpy(POINT(last) + NW, POINT(last - 1) + NW, NU * sizeof(double));
        const int status = solve(o);
        if (status == SOLVED || status == STOPPED) return status;
    }
    memset(o->side, 0, o->nodes * NR * sizeof(double));
    for (int k = 1; k <= last; k++) {
        memcpy(POINT(k) + NW, o->drift + NX, NU * sizeof(double));
        memcpy(POINT(k) + NM, o->drift, NS * sizeof(double));
    }
    return solve(o);
}
