/* A stiff model over one sample, with its sensitivities: equal steps of Radau IIA, which has 3 stages, is of order 5
 * and is L-stable. The error is measured at the end of the sample, against half as many steps, so transients that die
 * out within it need no small steps.
 *
 * The model comes in states over their scales, and in time over the sample. `radau_in` is the three stages' times, the
 * three stages' states, and the node. The stages' unknowns are ordered by state, so a banded model gives a band. */

static const double RADAU_TIME[3] = {0.1550510257216822, 0.6449489742783178, 1};
static const double RADAU_INVERSE[3][3] = {/* of Butcher's matrix */
                                           {3.2247448713915885, 1.1678400846904056, -0.253197264742181},
                                           {-3.5678400846904053, 0.7752551286084111, 1.053197264742181},
                                           {5.531972647421811, -7.531972647421809, 5}};

#define RADAU_TOLERANCE 1e-4 /* on the difference to half the steps, which is up to 31 times the error */
#define NEWTON_TOLERANCE 1e-4
enum { MOST_RADAU_STEPS = 64, MOST_HALVINGS = 24, MOST_NEWTON_STEPS = 12 };

#define UNKNOWNS (3 * NX)
#define DIRECTIONS PADDED(NU + NX + 1) /* the sensitivities to u and x, and then Newton's own correction */

typedef struct {
    double *matrix, *pivots, *right, *sensitivity, *change, *correction, *y, *coarse;
    double factored; /* the step length that `matrix` is for, or 0 */
    int halvings;    /* that this pass may still take */
} Radau;

static int factor_newton(Ocp *o, Radau *self, double h) {
    const int width = PADDED(UNKNOWNS);
    if (run_batch(&o->slopes, 1)) return STOPPED;
    memset(self->matrix, 0, UNKNOWNS * width * sizeof(double));
    for (int s = 0; s < 3; s++)
        for (int i = 0; i < NX; i++) {
            double *row = self->matrix + (3 * i + s) * width;
            const double *slope = o->radau_slopes + (s * NX + i) * (NU + NX + 1) + NU;
            for (int j = 0; j < NX; j++) row[3 * j + s] = -slope[j];
            for (int t = 0; t < 3; t++) row[3 * i + t] += RADAU_INVERSE[s][t] * (1 / h);
            o->radau_rates[s * NX + i] = slope[NX];
        }
    factor_lu(self->matrix, UNKNOWNS, width, self->pivots);
    self->factored = h;
    return SOLVED;
}

/* One step of Newton's method on the stages. With a fresh matrix it can bring the sensitivities along, in `right`. */
static double correct_stages(Ocp *o, Radau *self, double h, int with_sensitivity) {
    double size = 0;
    for (int i = 0; i < NX; i++)
        for (int s = 0; s < 3; s++)
            self->correction[3 * i + s] = o->radau_rates[s * NX + i] - dot(RADAU_INVERSE[s], self->change + 3 * i, 3) * (1 / h);
    if (with_sensitivity) {
        for (int i = 0; i < NX; i++)
            for (int s = 0; s < 3; s++) {
                double *row = self->right + (3 * i + s) * DIRECTIONS;
                const double weight = (RADAU_INVERSE[s][0] + RADAU_INVERSE[s][1] + RADAU_INVERSE[s][2]) * (1 / h);
                for (int c = 0; c < DIRECTIONS; c += LANES) PACK(row + c) = weight * PACK(self->sensitivity + i * DIRECTIONS + c);
                for (int c = 0; c < NU; c++) row[c] += o->radau_slopes[(s * NX + i) * (NU + NX + 1) + c];
                row[NU + NX] = self->correction[3 * i + s];
            }
        solve_lu(self->matrix, UNKNOWNS, PADDED(UNKNOWNS), self->pivots, self->right, DIRECTIONS);
        for (int i = 0; i < UNKNOWNS; i++) self->correction[i] = self->right[i * DIRECTIONS + NU + NX];
    } else {
        solve_lu(self->matrix, UNKNOWNS, PADDED(UNKNOWNS), self->pivots, self->correction, 1);
    }
    for (int i = 0; i < NX; i++) {
        double moved = 0;
        for (int s = 0; s < 3; s++) {
            o->radau_in[3 + s * NX + i] = self->y[i] + (self->change[3 * i + s] += self->correction[3 * i + s]);
            moved += fabs(self->correction[3 * i + s]);
        }
        moved /= 1 + fabs(self->y[i]);
        if (moved > size || isnan(moved)) size = moved;
    }
    return size;
}

/* Moves `y`, and perhaps `sensitivity`, from t to t + h. Where Newton's method fails, it takes two halves. */
static int radau_step(Ocp *o, Radau *self, double t, double h, int with_sensitivity) {
    memset(self->change, 0, UNKNOWNS * sizeof(double));
    for (int s = 0; s < 3; s++) {
        o->radau_in[s] = t + RADAU_TIME[s] * h;
        memcpy(o->radau_in + 3 + s * NX, self->y, NX * sizeof(double));
    }
    double before = INFINITY;
    for (int i = 0, is_stale = self->factored != h, is_last = 0; i < MOST_NEWTON_STEPS; i++) {
        if (is_stale || is_last ? factor_newton(o, self, h) : run_batch(&o->rates, 1)) return STOPPED;
        const double size = correct_stages(o, self, h, is_last);
        if (!(size < 1e6)) break;
        if (size < NEWTON_TOLERANCE && is_last == with_sensitivity) {
            for (int j = 0; j < NX; j++) {
                self->y[j] += self->change[3 * j + 2];
                if (is_last) memcpy(self->sensitivity + j * DIRECTIONS, self->right + (3 * j + 2) * DIRECTIONS, DIRECTIONS * sizeof(double));
            }
            return SOLVED;
        }
        /* The next correction is about this one times their ratio. */
        is_last = with_sensitivity && size * (i ? smaller(size / before, 1) : 0.1) < NEWTON_TOLERANCE / 4;
        is_stale = size > before / 4, before = size;
    }
    self->factored = 0;
    if (self->halvings-- <= 0) return NO_VALUE;
    const int status = radau_step(o, self, t, h / 2, with_sensitivity);
    return status ? status : radau_step(o, self, t + h / 2, h / 2, with_sensitivity);
}

static int radau_pass(Ocp *o, Radau *self, int k, int steps, int with_sensitivity) {
    int status = SOLVED;
    self->halvings = MOST_HALVINGS;
    memset(self->sensitivity, 0, NX * DIRECTIONS * sizeof(double));
    for (int i = 0; i < NX; i++) {
        self->y[i] = POINT(k)[NM + i] / o->scale[NM + i];
        self->sensitivity[i * DIRECTIONS + NU + i] = 1 / o->scale[NM + i];
    }
    for (int j = 0; j < steps && !status; j++) status = radau_step(o, self, (double)j / steps, 1.0 / steps, with_sensitivity);
    return status;
}

/* Fills node k's row of `advanced`. Unless `radau_steps` has the node's count already, that is found by doubling. */
static int advance_by_radau(Ocp *o, int k) {
    Radau self = {o->radau_work};
    self.pivots = self.matrix + UNKNOWNS * PADDED(UNKNOWNS), self.right = self.pivots + UNKNOWNS;
    self.sensitivity = self.right + UNKNOWNS * DIRECTIONS, self.change = self.sensitivity + NX * DIRECTIONS;
    self.correction = self.change + UNKNOWNS, self.y = self.correction + UNKNOWNS, self.coarse = self.y + NX;
    memcpy(o->radau_in + 3 + UNKNOWNS, POINT(k) + NW, (NU + NS + NP) * sizeof(double));

    int steps = (int)o->radau_steps[k], status = radau_pass(o, &self, k, steps ? steps : 1, steps > 0);
    for (steps = 2; !status && !o->radau_steps[k]; steps *= 2) {
        if (steps > MOST_RADAU_STEPS) return UNSETTLED;
        memcpy(self.coarse, self.y, NX * sizeof(double));
        status = radau_pass(o, &self, k, steps, 1);
        o->radau_steps[k] = steps;
        for (int i = 0; i < NX; i++)
            if (fabs(self.y[i] - self.coarse[i]) > RADAU_TOLERANCE * (1 + fabs(self.y[i]))) o->radau_steps[k] = 0;
    }
    double *out = AT(advanced, k, ADVANCED);
    out[ADVANCED - 1] = 0;
    for (int i = 0; i < NX; i++, out += NU + NX + 1) {
        for (int c = 0; c < NU + NX; c++) out[c] = self.sensitivity[i * DIRECTIONS + c] * o->scale[NM + i];
        out[NU + NX] = self.y[i] * o->scale[NM + i];
    }
    return status;
}
