/* Advances the plant over one communication step: step size control, switches, and giving up with a reason. */

#include <float.h>

/* Work is judged in batches of steps, or of switches and rejected steps.
 * A batch that covers less than this share of the step means that it would never end. */
static const double LEAST_PROGRESS = 0.01;
enum { STEPS_A_BATCH = 200000, TROUBLES_A_BATCH = 2000 };

static int sign_of(double value) { return (value > 0) - (value < 0); }

/* The first condition that changes during the trial step, or -1. */
static int changed_switch(Plant *plant, double h) {
    if (!N_SWITCHES) return -1;
    call_at(plant, model_gaps, plant->now.time + h, plant->trial, plant->gaps[1]);
    for (int i = 0; i < N_SWITCHES; i++)
        if (sign_of(plant->gaps[0][i]) != sign_of(plant->gaps[1][i])) return i;
    return -1;
}

/* Whether a condition on time, such as sin(time) > 0.9, may have changed and changed back within the trial step. */
static int may_hide_pulse(Plant *plant, double h) {
    /* Unevenly spaced, so that no period makes them all look alike. */
    static const double shares[] = {0.236, 0.527, 0.854};
    for (int k = 0; k < 3 && N_TIME_SWITCHES; k++) {
        call_at(plant, model_gaps, plant->now.time + shares[k] * h, plant->trial, plant->gaps[2]);
        for (int i = 0; i < N_TIME_SWITCHES; i++) {
            const double start = plant->gaps[0][i], end = plant->gaps[1][i];
            const double bend = plant->gaps[2][i] - start - shares[k] * (end - start);
            if (fabs(bend) > 0.5 * fmin(fabs(start), fabs(end))) return 1;
        }
    }
    return 0;
}

/* Crosses a jump that no step resolves, by an Euler step too short to matter, and solves the algebraics beyond it. */
static int hop(Plant *plant, double h) {
    State *now = &plant->now, before = *now;
    int is_small = 1;
    for (int i = 0; i < N_STATES; i++) {
        if (!(fabs(h * plant->rates[i]) <= 10 * now->tolerance * (fabs(now->values[i]) + scales[i]))) is_small = 0;
        now->values[i] += h * plant->rates[i];
    }
    now->time += h;
    const int worst = plant->worst_unknown;
    const int is_solved = is_small && solve_algebraics(plant);
    memcpy(plant->trial, now->values, N_MOVING * sizeof(double));
    *now = before;
    plant->worst_unknown = worst;
    return is_solved && rates_are_finite(plant, now->time + h, plant->trial, plant->right_side);
}

static int give_up(Plant *plant, int chattering) {
    const State *now = &plant->now;
    const int i = plant->worst_unknown;
    if (plant->left_domain &&
        (!assertions_hold(plant, plant->bad_time, plant->bad_point) ||
         report_undefined(plant, plant->bad_time, plant->bad_point)))
        return 0;
    if (chattering >= 0)
        report(plant, fmi2Error, "The condition at %s switches without end at t = %.9g s. Make the law smooth there.",
               switch_places[chattering], now->time);
    else
        report(plant, fmi2Error, "The solver cannot get past t = %.9g s, where %s = %g %s.", now->time, variables[i].name,
               now->values[i], i < N_STATES ? "changes too fast" : "and its algebraic equations lose their solution");
    return 0;
}

static int advance(Plant *plant, double until) {
    State *now = &plant->now;
    const double span = until - now->time;
    /* However calm it seems, a model that depends on time may be about to meet a narrow peak. */
    const double longest = DEPENDS_ON_TIME ? fmax(DURATION, fmax(span, fabs(until))) / 500 : INFINITY;
    double batch_start = now->time, switch_before = INFINITY, resolution = 0, sought_gap = NAN, stuck_gap = NAN;
    int steps = 0, troubles = 0, switches = 0, last_switch = -1, is_linearised = 0, was_rejected = 0, is_exact = 0;

    plant->left_domain = plant->is_observed = plant->worst_unknown = 0;
    if (!make_consistent(plant) || !assertions_hold(plant, now->time, now->values)) return 0;
    if (!rates_are_finite(plant, now->time, now->values, plant->rates)) return give_up(plant, -1);
    if (N_SWITCHES) call_at(plant, model_gaps, now->time, now->values, plant->gaps[0]);
    if (!(now->step_size > 0)) now->step_size = 1e-6 * span;

    while (now->time < until) {
        if (++steps > STEPS_A_BATCH || troubles > TROUBLES_A_BATCH) {
            if (now->time - batch_start < LEAST_PROGRESS * span)
                return give_up(plant, switches > TROUBLES_A_BATCH / 20 ? last_switch : -1);
            batch_start = now->time;
            steps = troubles = switches = plant->left_domain = 0;
        }
        /* Once a switch is known to lie before some time, each step goes half of the way there. */
        const double shortest = fmax(16 * DBL_EPSILON * fabs(now->time), 1e-20 * span), left = until - now->time;
        const double to_switch = switch_before - now->time;
        const int is_crossing = to_switch <= fmax(resolution, 2 * shortest);
        double h = fmax(fmin(fmin(now->step_size, longest), is_crossing ? to_switch : to_switch / 2), shortest);
        const int is_last = h >= left || (h > 0.99 * left && !isfinite(to_switch));
        if (is_last) h = left;

        if (!is_linearised) linearise(plant, is_exact);
        is_linearised = 1;
        const double error = try_step(plant, h);
        const int is_accurate = error <= 1;
        if (!is_accurate && h > 2 * shortest) {
            now->step_size = h * fmax(0.2, 0.9 * pow(error, -0.2));
            was_rejected = 1;
            /* Slopes taken beside the point suit a closed valve, and exact ones the mixing where nothing flows. */
            if (++troubles % 8 == 0 && N_ALGEBRAICS) is_exact = !is_exact, is_linearised = 0;
            continue;
        }
        if (!is_accurate && !hop(plant, h)) return give_up(plant, -1);

        const int changed = changed_switch(plant, h);
        /* Where rounding swallowed all the short steps towards a switch, only a longer one gets across. */
        if (is_accurate && changed >= 0 && !is_crossing && h > 2 * shortest && plant->gaps[0][changed] != stuck_gap) {
            if (!isfinite(switch_before)) resolution = 1e-10 * h, sought_gap = plant->gaps[0][changed];
            switch_before = now->time + h;
            continue;
        }
        if (is_accurate && changed < 0 && h > fmax(1e-10 * span, 2 * shortest) && may_hide_pulse(plant, h)) {
            now->step_size = h / 2;
            continue;
        }

        now->time = is_last ? until : now->time + h;
        /* A step that takes the algebraic variables out of their bounds may have jumped to another root. */
        const int has_left = is_within(now->values + N_STATES, algebraic_ranges, N_ALGEBRAICS) &&
                             !is_within(plant->trial + N_STATES, algebraic_ranges, N_ALGEBRAICS);
        memcpy(now->values, plant->trial, (has_left ? N_STATES : N_MOVING) * sizeof(double));
        if (has_left && !(solve_algebraics(plant) && rates_are_finite(plant, now->time, now->values, plant->right_side)))
            return give_up(plant, -1);
        memcpy(plant->rates, plant->right_side, N_MOVING * sizeof(double));
        memcpy(plant->gaps[0], plant->gaps[1], sizeof plant->gaps[0]);
        if (!assertions_hold(plant, now->time, now->values)) return 0;
        if (changed >= 0) last_switch = changed, switches++;
        if (changed >= 0 || now->time >= switch_before) {
            stuck_gap = changed < 0 ? sought_gap : NAN;
            switch_before = INFINITY;
        }
        troubles += changed >= 0 || !is_accurate;

        /* A step that was cut short says little about longer ones. */
        const double growth = !is_accurate || error < 1e-4 ? 5 : fmin(5, 0.9 * pow(error, -0.2));
        const double proposed = h * (was_rejected && is_accurate ? fmin(growth, 1) : growth);
        now->step_size = growth < 1 ? proposed : fmax(now->step_size, proposed);
        is_linearised = was_rejected = 0;
    }
    /* The steps hold an algebraic variable only to a share of its scale, and a pH needs it far below that. */
    if (HAS_NONLINEAR_LOOP) solve_algebraics(plant);
    return 1;
}
