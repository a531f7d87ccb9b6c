/* The algebraic variables and the initial equations, by a damped Newton method. */

static double weighted_size(const double *step, const double *weight, int count, int *largest) {
    double size = 0;
    for (int i = 0; i < count; i++) {
        const double part = fabs(step[i]) / weight[i];
        if (!isfinite(part)) return *largest = i, INFINITY;
        if (part > size) size = part, *largest = i;
    }
    return size;
}

/* Solves residuals(unknowns, known) = 0 in place. Progress is judged by the next step, so residuals need no scale.
 * `ranges`, unless null, holds each unknown's min and max. */
static int newton(Plant *plant, Generated equations, const Pattern *pattern, const double *scales,
                  const double *ranges, double *unknowns, const double *known) {
    const int n = pattern->size;
    double *step = plant->stages[0], *next_step = plant->stages[1], last_size = INFINITY;
    int ignored;
    for (int iteration = 0; iteration < 200; iteration++) {
        call(plant, equations, plant->now.time, unknowns, known, plant->right_side, plant->matrix, NULL);
        drop_infinite_slopes(plant->matrix, pattern->column_start[n]);
        for (int i = 0; i < n; i++) plant->weight[i] = fabs(unknowns[i]) + scales[i];
        if (!factorise(&plant->factors, pattern, plant->matrix, plant->weight)) return 0;
        back_substitute(&plant->factors, plant->right_side, step);
        const double size = weighted_size(step, plant->weight, n, &plant->worst_unknown);
        if (!isfinite(size)) return 0;

        /* One small step proves nothing, since steps are also small where a law is very steep. */
        const int is_last = size == 0 || (size <= last_size && size < 1e-11 && last_size < 1e-5);
        const int is_noise = size < 1e-9 && iteration > 20;
        double damping = 1;
        for (;; damping /= 2) {
            for (int i = 0; i < n; i++) {
                double move = -damping * step[i];
                /* Never the whole way to a bound, since a law often has its pole there. */
                if (ranges)
                    move = fmin(fmax(move, 0.99 * (ranges[2 * i] - unknowns[i])), 0.99 * (ranges[2 * i + 1] - unknowns[i]));
                plant->trial[i] = unknowns[i] + move;
                next_step[i] = move;
            }
            const double share = size > 0 ? weighted_size(next_step, plant->weight, n, &ignored) / size : 1;
            call(plant, equations, plant->now.time, plant->trial, known, plant->right_side, NULL, NULL);
            back_substitute(&plant->factors, plant->right_side, next_step);
            const double next_size = weighted_size(next_step, plant->weight, n, &ignored);
            if (next_size <= (1 - share / 4) * size || (size < 1e-9 && isfinite(next_size))) break;
            if (damping * size < 1e-14) return is_last || is_noise;
        }
        memcpy(unknowns, plant->trial, n * sizeof(double));
        if (is_last || is_noise) return 1;
        last_size = size;
    }
    return 0;
}

static int is_within(const double *values, const double *ranges, int count) {
    for (int i = 0; i < count; i++)
        if (values[i] < ranges[2 * i] || values[i] > ranges[2 * i + 1]) return 0;
    return 1;
}

/* A root within the bounds comes first. If none is found, the unknowns stay as they were. */
static int solve_equations(Plant *plant, Generated equations, const Pattern *pattern, const double *scales,
                           const double *ranges, double *unknowns, const double *known) {
    double *guess = plant->stages[2];
    const size_t bytes = pattern->size * sizeof(double);
    memcpy(guess, unknowns, bytes);
    for (int is_bounded = is_within(unknowns, ranges, pattern->size); is_bounded >= 0; is_bounded--) {
        /* The second try is from a little way off, since a law such as q |q| has no slope at rest. */
        for (int nudges = 0; nudges < 2; nudges++) {
            for (int i = 0; i < pattern->size; i++)
                if (nudges && unknowns[i] + 1e-3 * scales[i] < ranges[2 * i + 1]) unknowns[i] += 1e-3 * scales[i];
            if (newton(plant, equations, pattern, scales, is_bounded ? ranges : NULL, unknowns, known)) return 1;
            memcpy(unknowns, guess, bytes);
        }
    }
    return 0;
}

static int solve_algebraics(Plant *plant) {
    double *y = plant->now.values;
    return !N_ALGEBRAICS || solve_equations(plant, model_constraints, &constraint_pattern, scales + N_STATES,
                                            algebraic_ranges, y + N_STATES, y);
}

static int make_consistent(Plant *plant) {
    State *now = &plant->now;
    if (now->is_consistent) return 1;
    plant->is_observed = 0;
    if (solve_algebraics(plant)) return now->is_consistent = 1;
    if (assertions_hold(plant, now->time, now->values) && !report_undefined(plant, now->time, now->values))
        report(plant, fmi2Error, "The algebraic equations for %s have no solution near its last value at t = %.9g s.",
               variables[N_STATES + plant->worst_unknown].name, now->time);
    return 0;
}

/* A start value that the importer gave takes the place of the model's own, and of what the initial equations find. */
static int find_start(Plant *plant) {
    State *now = &plant->now;
    double *unknowns = plant->initial_unknowns, *starts = plant->starts;
    if (now->is_consistent) return 1;
    call(plant, model_starts, now->time, NULL, NULL, starts, NULL, NULL);
    for (int i = 0; i < N_STATES; i++)
        if (now->start_is_given[i]) starts[i] = now->values[i];
    call(plant, model_guesses, now->time, NULL, starts, unknowns, NULL, NULL);
    const int is_solved = !N_INITIAL || solve_equations(plant, model_initial, &initial_pattern, initial_scales,
                                                        initial_ranges, unknowns, starts);
    call(plant, model_first_values, now->time, unknowns, starts, now->values, NULL, NULL);
    for (int i = 0; i < N_STATES; i++)
        if (now->start_is_given[i]) now->values[i] = starts[i];
    if (is_solved && first_not_finite(now->values, N_MOVING) < 0) return make_consistent(plant);
    if (assertions_hold(plant, now->time, now->values) && !report_undefined(plant, now->time, now->values))
        report(plant, fmi2Error, "No start was found for %s. Give it a start value near a solution.",
               initial_names[plant->worst_unknown]);
    return 0;
}
