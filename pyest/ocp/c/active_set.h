/* The linearised problem within its bounds: which rows to pin, by a dual active-set method.
 *
 * Each pass is one Riccati recursion, and may add and drop many pins. A bound can only push, so the first passes drop
 * every pin that pulls. That is quick but may cycle, so later passes drop only what never worsens the dual cost. */

enum { BOLD_PASSES = 20, MOST_PASSES = 1000 };

static inline int is_droppable(const Ocp *o, int i) { return o->side[i] != 0 && o->low[i] != o->high[i]; }

/* Makes the guess of the pins a possible one. Returns how many of them could be dropped. */
static int tidy_pins(Ocp *o) {
    int droppable = 0;
    for (int i = 0; i < o->nodes * NR; i++) {
        if (o->low[i] == o->high[i]) o->side[i] = 1;
        else if (o->side[i] != 0 && isinf(o->side[i] > 0 ? o->high[i] : o->low[i])) o->side[i] = 0;
        else droppable += o->side[i] != 0;
    }
    return droppable;
}

/* Returns how many pins pulled and were dropped, and the `last` node of those. `force` is how hard each pin has pushed so far. */
static int drop_pins(Ocp *o, int is_bold, int *last) {
    const int size = o->nodes * NR;
    double share = 1; /* of the way from those forces to the ones wanted, at which the first of them vanishes */
    int dropped = 0;
    for (int i = 0; !is_bold && i < size; i++) {
        const double wanted = o->side[i] * o->pull[i];
        if (is_droppable(o, i) && wanted < 0) share = smaller(share, o->force[i] / (o->force[i] - wanted));
    }
    for (int i = 0; i < size; i++) {
        if (!is_droppable(o, i)) continue;
        const double wanted = o->side[i] * o->pull[i];
        if (wanted < 0 && (is_bold || o->force[i] / (o->force[i] - wanted) <= share))
            o->side[i] = o->force[i] = 0, dropped++, *last = i / NR;
        else if (!is_bold) o->force[i] = larger(o->force[i] + share * (wanted - o->force[i]), 0);
    }
    return dropped;
}

/* Returns how many rows were beyond a bound, and the `last` node of those. */
static int add_pins(Ocp *o, int *last) {
    int added = 0;
    for (int k = 0, i = 0; k < o->nodes; k++)
        for (int r = 0; r < NR; r++, i++) {
            const double slack = SLACK * o->scale[r];
            if (o->side[i] != 0) continue;
            if (o->rows[i] > o->high[i] + slack) o->side[i] = 1, added++, *last = k;
            else if (o->rows[i] < o->low[i] - slack) o->side[i] = -1, added++, *last = k;
        }
    return added;
}

/* Leaves the best `step`, and brings `side` up to date. */
static int solve_quadratic(Ocp *o) {
    int droppable = tidy_pins(o), last = o->nodes - 1;
    for (int pass = 0; pass < MOST_PASSES && pass < 2 * BOLD_PASSES + 3 * o->nodes * NR; pass++) {
        if (pass == BOLD_PASSES) memset(o->force, 0, o->nodes * NR * sizeof(double));
        sweep_backward(o, last);
        if (droppable) {
            find_multipliers(o);
            const int dropped = drop_pins(o, pass < BOLD_PASSES, &last);
            droppable -= dropped;
            if (dropped) continue;
        }
        if (!sweep_forward(o)) return NO_VALUE;
        const int added = add_pins(o, &last);
        if (!added) return o->passes = pass + 1, SOLVED;
        droppable += added;
    }
    return UNSETTLED;
}
