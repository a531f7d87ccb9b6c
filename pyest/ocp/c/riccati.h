/* The linearised problem with its pinned rows, by a square-root Riccati recursion.
 *
 * The cost to go from a node is |L s + l|^2 / 2 of its state s. Reflections carry L backward, so nothing is squared and
 * no covariance or Hessian is inverted: noise may be singular, sensors sharp, and bounds very stiff. L gains only as
 * many rows at a node as are pinned there, so on a large model with few outputs it stays flat, and a node costs
 * the square of the states rather than the cube. */

#define DAMPING 3e-6 /* on the step of a free input, over its scale: it settles those that the cost does not */

#define FACTOR(k) AT(factors, k, HEIGHT * WIDTH)
#define REFLECTOR(k, j) (AT(reflectors, k, NV * (HEIGHT + 2)) + (j) * (HEIGHT + 2))

/* How many rows of L a node hands back, if its least squares has this height. One that is too tall is made triangular. */
static inline int rank_of(const Ocp *o, int height) { return height <= TALLEST ? height : NS; }

/* What a pinned row is away from its bound. */
static inline double gap_of(const Ocp *o, int k, int row, double value) {
    return value - (AT(side, k, NR)[row] > 0 ? AT(high, k, NR) : AT(low, k, NR))[row];
}

/* The cost to go from the next node, through the dynamics; then the pinned states and outputs. Returns the height. */
static int stack_rows(Ocp *o, int k) {
    const double *side = AT(side, k, NR), *stiffness = AT(stiffness, k, NR);
    double *row = FACTOR(k);
    int height = 0;
    if (k + 1 < o->nodes) {
        const int later = (int)o->heights[k + 1];
        for (; height < rank_of(o, later); height++, row += WIDTH) {
            const double *L = FACTOR(k + 1) + height * WIDTH;
            const int first = later > TALLEST ? height : 0;
            combine(row, L + NM + first, 1, AT(dynamics, k, NS * WIDTH) + first * WIDTH, NS - first, 0, WIDTH);
            row[NV] += L[NV];
        }
    }
    for (int r = NM; r < NR; r++) {
        if (!side[r]) continue;
        memset(row, 0, WIDTH * sizeof(double));
        if (r < NV) {
            row[r] = stiffness[r];
            row[NV] = stiffness[r] * gap_of(o, k, r, POINT(k)[r]);
        } else {
            const double *output = AT(observed, k, OBSERVED) + (r - NV) * (NU + NS + 1);
            for (int c = 0; c < NU + NS; c++) row[NW + c] = stiffness[r] * output[c];
            row[NV] = stiffness[r] * gap_of(o, k, r, output[NU + NS]);
        }
        height++, row += WIDTH;
    }
    return height;
}

/* Nothing has changed after node `last` since the sweep before. */
static void sweep_backward(Ocp *o, int last) {
    for (int k = last; k >= 0; k--) {
        const int height = stack_rows(o, k);
        double *rows = FACTOR(k), *gain = AT(gains, k, NM * WIDTH);
        o->heights[k] = height;
        memset(gain, 0, NM * WIDTH * sizeof(double));
        for (int j = 0; j < NM; j++, gain += WIDTH) {
            const int is_pinned = AT(side, k, NR)[j] != 0;
            gain[j] = is_pinned ? AT(stiffness, k, NR)[j] : DAMPING / o->scale[j];
            if (is_pinned) gain[NV] = gain[j] * gap_of(o, k, j, POINT(k)[j]);
            reflect(gain, rows, height, j, WIDTH, REFLECTOR(k, j), o->scratch);
        }
        for (int i = 0; height > TALLEST && i < NS; i++)
            reflect(rows + i * WIDTH, rows + (i + 1) * WIDTH, height - i - 1, NM + i, WIDTH, REFLECTOR(k, NM + i), o->scratch);
    }
}

/* Leaves the `step`, and the `rows` as it will leave them to first order. Returns whether it is finite. */
static int sweep_forward(Ocp *o) {
    double sum = 0;
    memset(o->step, 0, WIDTH * sizeof(double));
    for (int k = 0; k < o->nodes; k++) {
        double *step = AT(step, k, WIDTH), *rows = AT(rows, k, NR);
        step[NV] = 1;
        for (int j = NM - 1; j >= 0; j--) {
            const double *gain = AT(gains, k, NM * WIDTH) + j * WIDTH;
            step[j] = -dot(gain + j + 1, step + j + 1, NV - j) * (1 / gain[j]);
        }
        for (int i = 0; k + 1 < o->nodes && i < NS; i++)
            step[WIDTH + NM + i] = dot(AT(dynamics, k, NS * WIDTH) + i * WIDTH, step, NV + 1);
        for (int r = 0; r < NV; r++) rows[r] = POINT(k)[r] + step[r], sum += step[r];
        for (int r = 0; r < NY; r++) rows[NV + r] = dot(AT(observed, k, OBSERVED) + r * (NU + NS + 1), step + NW, NU + NS + 1);
    }
    return isfinite(sum);
}

/* The multipliers: each pinned row's `pull`, which is positive toward its upper bound, and the `costates`.
 * A stiff row's residual would be lost in rounding if it were read off the step, so it is reflected back instead. */
static void find_multipliers(Ocp *o) {
    double *residual = o->scratch;
    for (int k = 0; k < o->nodes; k++) {
        const int height = (int)o->heights[k];
        const double *stiffness = AT(stiffness, k, NR);
        double *pull = AT(pull, k, NR);
        for (int i = k ? rank_of(o, height) : 0; i < height; i++) residual[i] = FACTOR(k)[i * WIDTH + NV];
        for (int i = NS - 1; height > TALLEST && i >= 0; i--)
            reflect_again(residual + i, residual + i + 1, height - i - 1, REFLECTOR(k, NM + i));
        for (int j = NM - 1; j >= 0; j--) {
            pull[j] = 0;
            reflect_again(pull + j, residual, height, REFLECTOR(k, j));
            pull[j] *= stiffness[j];
        }
        const int later = k + 1 < o->nodes ? (int)o->heights[k + 1] : 0;
        for (int r = NM, i = rank_of(o, later); r < NR; r++) pull[r] = AT(side, k, NR)[r] ? stiffness[r] * residual[i++] : 0;
        double *costate = AT(costates, k, NS);
        memset(costate, 0, NS * sizeof(double));
        for (int i = 0; i < rank_of(o, later); i++)
            for (int c = later > TALLEST ? i : 0; c < NS; c++) costate[c] += residual[i] * FACTOR(k + 1)[i * WIDTH + NM + c];
    }
}
