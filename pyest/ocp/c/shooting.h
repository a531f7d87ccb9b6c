/* Multiple shooting: the model is linearised at every node, each on its own. */

/* Carries the nodes 1 to `count` over their samples, into `advanced`. Returns whether it was told to stop. */
static int advance_nodes(Ocp *o, int count) {
    /* Where equal steps will not do, as across a jump, the model's own adaptive solver takes over. */
    double *gave_up = o->radau_steps;
    for (int k = 1; o->is_implicit && !*gave_up; k++) {
        const int status = k > count ? SOLVED : advance_by_radau(o, k);
        if (k > count || status == STOPPED) return status;
        *gave_up = status;
    }
    return count > 0 && run_batch(&o->advance, count);
}

static void forget_step_counts(Ocp *o) { memset(o->radau_steps, 0, o->nodes * sizeof(double)); }

/* The step at node k + 1 is this matrix times (the step at node k, 1). Returns the sum of what the model gave. */
static double join_nodes(Ocp *o, int k) {
    const double *here = POINT(k), *next = POINT(k + 1) + NM, *drift = AT(drift, k, NS);
    double *row = AT(dynamics, k, NS * WIDTH), sum = 0;
    for (int i = 0; i < NX; i++, row += WIDTH) {
        const double *root = AT(root, k, NX * NW) + i * NW, *slope = AT(advanced, k, ADVANCED) + i * (NU + NX + 1);
        for (int c = 0; c < NW; c++) row[c] = root[c];
        row[NV] = drift[i] - next[i] + dot(root, here, NW);
        if (!k) continue;
        for (int c = 0; c < NU + NX; c++) row[NW + c] = slope[c];
        row[NV] += slope[NU + NX];
        if (o->is_steady) row[NM + i] -= 1, row[NV] -= here[NM + i];
        sum += dot(row, row, NV + 1);
    }
    for (int i = 0; i < NU; i++, row += WIDTH) {
        row[NW + i] = k || o->is_steady;
        row[NV] = (k || o->is_steady ? here[NW + i] : drift[NX + i]) - next[NX + i];
    }
    return sum;
}

static inline int is_bounded(const Ocp *o, int k, int row) {
    return AT(low, k, NR)[row] > -INFINITY || AT(high, k, NR)[row] < INFINITY;
}

/* Moves the point to where the model may be evaluated, and linearises there. */
static int linearise(Ocp *o) {
    for (int k = 0; k < o->nodes; k++)
        for (int j = 0; j < NV; j++) POINT(k)[j] = clipped(POINT(k)[j], AT(floor, k, NV)[j], AT(ceiling, k, NV)[j]);
    if (advance_nodes(o, o->nodes - 2) || (NY && run_batch(&o->observe, o->nodes - 1 - o->is_steady))) return STOPPED;
    double sum = 0;
    o->error = 0;
    for (int k = 0; k < o->nodes; k++) {
        if (k + 1 < o->nodes) sum += join_nodes(o, k), o->error = larger(AT(advanced, k + 1, ADVANCED)[-1], o->error);
        for (int r = 0; r < NY; r++) {
            const double *output = AT(observed, k, OBSERVED) + r * (NU + NS + 1);
            if (is_bounded(o, k, NV + r)) sum += dot(output, output, NU + NS + 1);
        }
    }
    return isfinite(sum) ? SOLVED : NO_VALUE;
}
