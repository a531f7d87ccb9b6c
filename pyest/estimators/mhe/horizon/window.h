/* A horizon estimator's sample in C: correcting by the window's optimal control problem, and moving the window on.
 * window.py describes the memory, formulation.py the problem, and dense.py takes the same steps in NumPy. */

#include <float.h>

#include "solver.h"

/* One member a line: Python reads its view of the struct from here. */
typedef struct {
    Ocp *ocp;
    int stages;
    int contexts;        /* the known inputs and the time */
    int beliefs;         /* how much of the memory, from `mean` on, must be finite */
    int has_noise;       /* within the window, and not only in the arrival cost */
    int is_current;      /* the latest moments hold over the whole window */
    int is_free;         /* the arrival cost has a filter of its own */
    int is_correlated;
    int is_variable;
    int has_moments;     /* that change, so that `moments` must be asked */
    Batch moments;

    /* The sample. */
    double *reading;
    double *now; /* the context, then dt */
    double *jump;
    double *noise; /* the bias and the variance of each sensor, then the drift and the variance of each state */
    /* The memory. */
    double *mean;
    double *covariance;
    double *prior_mean;
    double *prior_covariance;
    double *offset;
    double *inflation;
    double *stage_now;
    double *path;
    double *y;
    double *context;
    double *held;
    double *published_mean;
    double *published_covariance;
    double *carried_drift;
    double *carried_variance;
    double *bias;
    double *sensor_variance;
    double *drift;
    double *process_variance;
    /* Constants. */
    double *lower;
    double *upper;
    double *correlation;
    double *mixing; /* its lower triangular root */
    /* Work. */
    double *filtered; /* the extended Kalman filter's mean and covariance */
    double *work;
} Window;

enum { FITTED = -1, NOTHING_NEW = -2 }; /* beside the solver's statuses */

#define SQUARE (NX * NX)
#define SIDE PADDED(NX)

/* A covariance, with padded rows, and room to work on it. */
typedef struct {
    double *P, *product, *transposed, *gain, *row, *column, *deviation;
} Filter;

static Filter filter_from(const Window *w, const double *covariance) {
    const Ocp *o = w->ocp;
    double *P = w->work, *vectors = P + 3 * NX * SIDE;
    (void)o;
    memset(P, 0, NX * SIDE * sizeof(double)); /* or a failed step could leave NaN in the padding */
    for (int i = 0; i < NX; i++) memcpy(P + i * SIDE, covariance + i * NX, NX * sizeof(double));
    return (Filter){P, P + NX * SIDE, P + 2 * NX * SIDE, vectors, vectors + SIDE, vectors + 2 * SIDE, vectors + 3 * SIDE};
}

static void store_covariance(const Ocp *o, const Filter *f, double *covariance) {
    for (int i = 0; i < NX; i++) memcpy(covariance + i * NX, f->P + i * SIDE, NX * sizeof(double));
}

/* As `propagate` in core/kalman_update.py: P is made symmetric, and raised by the rounding error of `spread`. */
static inline void settle_row(const Ocp *o, Filter *f, int i, double spread, double variance) {
    for (int j = 0; j < i; j++) f->P[j * SIDE + i] = f->P[i * SIDE + j];
    f->P[i * SIDE + i] += 2 * NX * DBL_EPSILON * (spread * spread + variance);
}

/* The Kalman update by node k's outputs, one at a time and in Joseph's form. It adds to the `change` of the mean. */
static void update(const Ocp *o, Filter *f, int k, double *change) {
    for (int r = 0; r < NY; r++) {
        const double *h = AT(observed, k, OBSERVED) + r * (NX + 1), stiffness = AT(stiffness, k, NR)[NV + r];
        double reach = 0;
        for (int i = 0; i < NX; i++) reach += fabs(h[i]) * (f->deviation[i] = sqrt(fabs(f->P[i * SIDE + i])));
        if (reach == 0) continue;
        combine(f->row, h, 1, f->P, NX, 0, SIDE);
        const double variance = 1 / (stiffness * stiffness), inverse = 1 / (dot(h, f->row, NX) + variance);
        const double innovation = change ? AT(low, k, NR)[NV + r] - h[NX] - dot(h, change, NX) : 0;
        for (int i = 0; i < NX; i++) f->gain[i] = f->row[i] * inverse;
        for (int i = 0; i < NX; i++) {
            double *row = f->P + i * SIDE;
            const double gain = f->gain[i], own = fabs(h[i]) * f->deviation[i];
            subtract(row, gain, f->row, 0, SIDE);
            subtract(row, dot(row, h, NX) - variance * gain, f->gain, 0, SIDE);
            f->column[i] = fabs(1 - gain * h[i]) * f->deviation[i] + fabs(gain) * (reach - own);
            if (change) change[i] += gain * innovation;
        }
        for (int i = 0; i < NX; i++) settle_row(o, f, i, f->column[i], variance * f->gain[i] * f->gain[i]);
    }
}

/* P becomes A P A' + Q, with node k's A. `f->column` must hold the process noise's deviations. */
static void propagate(const Window *w, Filter *f, int k) {
    const Ocp *o = w->ocp;
    const double *A = AT(advanced, k, ADVANCED), *noise = f->column;
    for (int i = 0; i < NX; i++) {
        f->deviation[i] = sqrt(fabs(f->P[i * SIDE + i]));
        combine(f->product + i * SIDE, A + i * (NX + 1), 1, f->P, NX, 0, SIDE);
    }
    for (int i = 0; i < NX; i++)
        for (int j = 0; j < NX; j++) f->transposed[j * SIDE + i] = f->product[i * SIDE + j];
    for (int i = 0; i < NX; i++, A += NX + 1) {
        double *row = f->P + i * SIDE, spread = 0;
        combine(row, A, 1, f->transposed, NX, 0, SIDE);
        for (int j = w->is_correlated ? 0 : i; j <= i; j++) row[j] += noise[i] * noise[j] * w->correlation[i * NX + j];
        for (int j = 0; j < NX; j++) spread += fabs(A[j]) * f->deviation[j];
        settle_row(o, f, i, spread, noise[i] * noise[i]);
    }
}

/* Cholesky's lower triangle. A direction with no variance left gets a column of zeros. */
static void square_root(const Ocp *o, const double *P, double *root) {
    memset(root, 0, SQUARE * sizeof(double));
    for (int j = 0; j < NX; j++) {
        const double left = P[j * NX + j] - dot(root + j * NX, root + j * NX, j);
        if (!(left > NX * DBL_EPSILON * P[j * NX + j])) continue;
        const double inverse = 1 / (root[j * NX + j] = sqrt(left));
        for (int i = j + 1; i < NX; i++) root[i * NX + j] = (P[i * NX + j] - dot(root + i * NX, root + j * NX, j)) * inverse;
    }
}

/* Node k gets the state x, and the parameters of stage j with the sensors' moments of stage `moments`. */
static void place(const Window *w, int k, const double *x, int j, int moments) {
    const Ocp *o = w->ocp;
    const int c = w->contexts, last = (int)*w->stage_now;
    double *point = POINT(k), *held = point + NV, *own = held + c + 1;
    for (int i = 0; i < NX; i++)
        point[i] = 0, point[NX + i] = clipped(x[i], AT(floor, k, NV)[NX + i], AT(ceiling, k, NV)[NX + i]);
    for (int i = 0; i < c; i++) held[i] = w->held[j * c + i], own[i] = w->context[j * c + i];
    if (w->is_variable && j < last) held[c] = larger((j + 1 < last ? w->held : w->context)[(j + 2) * c - 1] - held[c - 1], 0);
    for (int r = 0; r < NY; r++) {
        own[c + r] = w->y[j * NY + r], own[c + NY + r] = w->bias[moments * NY + r];
        own[c + 2 * NY + r] = w->sensor_variance[moments * NY + r];
    }
}

ENTRY int mhe_pose(Window *w) {
    Ocp *o = w->ocp;
    const int last = (int)*w->stage_now;
    o->nodes = last + 2;
    memcpy(o->drift, w->prior_mean, NX * sizeof(double));
    memset(POINT(0), 0, NX * sizeof(double));
    square_root(o, w->prior_covariance, o->root);
    for (int j = 0, k = 1; j <= last; j++, k++) {
        const int step = w->is_current ? last - (last > 0) : j;
        place(w, k, w->path + j * NX, j, w->is_current ? last : j);
        for (int i = 0; i < NX; i++) {
            const double deviation = sqrt(w->process_variance[step * NX + i]), x = w->path[j * NX + i];
            const double slack = SLACK * o->scale[NX + i];
            for (int c = w->is_correlated ? 0 : i; c <= i; c++) AT(root, k, SQUARE)[i * NX + c] = deviation * w->mixing[i * NX + c];
            AT(drift, k, NX)[i] = w->drift[step * NX + i];
            AT(side, k, NR)[NX + i] = x <= w->lower[i] + slack ? -1 : x >= w->upper[i] - slack;
        }
    }
    return 0;
}

/* From the variances on the diagonal of P: how short a step must be to be the last, and how stiff a bound must be. */
static void gauge_node(const Ocp *o, int k, const double *P, int width) {
    for (int i = 0; i < NX; i++) {
        const double deviation = sqrt(fabs(P[i * width + i])), scale = o->scale[NX + i];
        AT(tolerance, k, NV)[NX + i] = 1e-3 * deviation + 1e-7 * fabs(POINT(k)[NX + i]) + 2 * SLACK * scale;
        AT(stiffness, k, NR)[NX + i] = 3e5 / larger(deviation, 1e-6 * scale);
    }
}

/* The extended Kalman correction of the present stage, from the linearisation. The nodes are gauged by it, and by the
 * estimates that were published. */
ENTRY int mhe_gauge(Window *w) {
    Ocp *o = w->ocp;
    const int last = o->nodes - 2;
    Filter f = filter_from(w, w->covariance);
    memset(w->filtered, 0, NX * sizeof(double));
    update(o, &f, last + 1, w->filtered);
    store_covariance(o, &f, w->filtered + NX);
    for (int i = 0; i < NX; i++) w->filtered[i] += POINT(last + 1)[NX + i];
    for (int j = 0; j <= last; j++) gauge_node(o, j + 1, j < last ? w->published_covariance + j * SQUARE : w->filtered + NX, NX);
    return 0;
}

static int is_finite(const double *values, int count) {
    double zero = 0;
    for (int i = 0; i < count; i++) zero += 0 * values[i];
    return zero == 0;
}

/* The Kalman filter's covariance along the linearised window, as if there were no bounds. */
static Filter filter_window(const Window *w, int gauges) {
    const Ocp *o = w->ocp;
    Filter f = filter_from(w, w->prior_covariance);
    for (int k = 1;; k++) {
        update(o, &f, k, NULL);
        if (gauges) gauge_node(o, k, f.P, SIDE);
        if (k + 1 == o->nodes) return f;
        for (int i = 0; i < NX; i++) {
            const double *root = AT(root, k, SQUARE) + i * NX;
            f.column[i] = (w->is_correlated ? sqrt(dot(root, root, NX)) : root[i]) / AT(stiffness, k, NR)[i];
        }
        propagate(w, &f, k);
    }
}

/* For noise that is no longer what the published estimates assumed. */
ENTRY int mhe_gauge_anew(Window *w) { return filter_window(w, 1), 0; }

/* Takes the solver's point as the path, with the covariance of its end. */
ENTRY int mhe_accept(Window *w) {
    const Ocp *o = w->ocp;
    const int last = o->nodes - 2;
    const Filter f = filter_window(w, 0);
    if (!is_finite(f.P, NX * SIDE)) return 0;
    store_covariance(o, &f, w->covariance);
    for (int j = 0; j <= last; j++)
        for (int i = 0; i < NX; i++) w->path[j * NX + i] = clipped(POINT(j + 1)[NX + i], w->lower[i], w->upper[i]);
    memcpy(w->mean, w->path + last * NX, NX * sizeof(double));
    return 1;
}

/* The last resort: the correction that `mhe_gauge` found, moved on to the bounds. Returns whether it is finite. */
ENTRY int mhe_fall_back(Window *w) {
    const Ocp *o = w->ocp;
    if (!is_finite(w->filtered, NX + SQUARE)) return 0;
    for (int i = 0; i < NX; i++)
        w->mean[i] = w->path[(o->nodes - 2) * NX + i] = clipped(w->filtered[i], w->lower[i], w->upper[i]);
    memcpy(w->covariance, w->filtered + NX, SQUARE * sizeof(double));
    return 1;
}

/* Notes the sample's readings. Returns whether the window must be fitted: if nothing is new, a prediction that keeps
 * its bounds is the optimum already. */
ENTRY int mhe_read(Window *w) {
    const Ocp *o = w->ocp;
    const int last = (int)*w->stage_now;
    int is_new = memcmp(w->mean, w->path + last * NX, NX * sizeof(double)) != 0;
    (void)o;
    if (w->has_moments && run_batch(&w->moments, 1)) return 0;
    memcpy(w->context + last * w->contexts, w->now, w->contexts * sizeof(double));
    for (int r = 0; r < NY; r++) {
        w->bias[last * NY + r] = w->noise[r], w->sensor_variance[last * NY + r] = w->noise[NY + r];
        if (isfinite(w->reading[r])) w->y[last * NY + r] = w->reading[r], is_new = 1;
    }
    return is_new;
}

/* Returns FITTED or NOTHING_NEW, or else the solver's status. */
ENTRY int mhe_correct(Window *w) {
    Ocp *o = w->ocp;
    if (!mhe_read(w)) return NOTHING_NEW;
    mhe_pose(w);
    forget_step_counts(o);
    o->fault = -1;
    int status = linearise(o);
    mhe_gauge(w);
    if (status || (status = iterate(o))) return status;
    return mhe_accept(w) ? FITTED : NO_VALUE;
}

/* Notes the estimate as it was published, and the step that now follows it. */
ENTRY int mhe_publish(Window *w) {
    const Ocp *o = w->ocp;
    const int last = (int)*w->stage_now;
    (void)o;
    if (w->has_moments && run_batch(&w->moments, 1)) return 0;
    memcpy(w->published_mean + last * NX, w->mean, NX * sizeof(double));
    memcpy(w->published_covariance + last * SQUARE, w->covariance, SQUARE * sizeof(double));
    memcpy(w->held + last * w->contexts, w->now, w->contexts * sizeof(double));
    for (int i = 0, at = last * NX; i < NX; i++, at++) {
        const double variance = w->noise[2 * NY + NX + i];
        w->drift[at] = w->noise[2 * NY + i] + w->jump[i], w->process_variance[at] = w->has_noise ? variance : 0;
        w->carried_drift[at] = w->drift[at] + w->offset[i] * sqrt(variance);
        w->carried_variance[at] = variance * w->inflation[i];
    }
    return 0;
}

/* The extended Kalman prediction from node k, with the noise that was carried from stage j. */
static void carry(Window *w, Filter *f, int k, int j, double *mean, double *covariance) {
    const Ocp *o = w->ocp;
    for (int i = 0; i < NX; i++) {
        mean[i] = AT(advanced, k, ADVANCED)[i * (NX + 1) + NX] + w->carried_drift[j * NX + i];
        f->column[i] = sqrt(w->carried_variance[j * NX + i]);
    }
    propagate(w, f, k);
    store_covariance(o, f, covariance);
}

/* Opens a stage for the next sample. A full window drops its oldest; with `arrive`, it first finds the arrival cost.
 * Returns whether all is finite, and leaves the integration's error with the problem. */
ENTRY int mhe_move_on(Window *w, int arrive) {
    Ocp *o = w->ocp;
    const int now = (int)*w->stage_now, is_full = now + 1 == w->stages, last = now + !is_full, c = w->contexts;
    const double *start = w->published_mean, *spread = w->published_covariance;
    arrive = arrive && is_full;
    if (arrive && w->is_free) {
        place(w, 1, w->prior_mean, 0, 0);
        if (NY && run_batch(&o->observe, 1)) return 0;
        Filter f = filter_from(w, w->prior_covariance);
        memset(w->filtered, 0, NX * sizeof(double));
        update(o, &f, 1, w->filtered);
        store_covariance(o, &f, w->filtered + NX);
        for (int i = 0; i < NX; i++) w->filtered[i] += POINT(1)[NX + i];
        start = w->filtered, spread = w->filtered + NX;
    }
    place(w, 1, w->mean, now, now);
    POINT(1)[NV + c] = w->now[c];
    if (arrive) place(w, 2, start, 0, 0);
    memset(o->radau_steps, 0, 3 * sizeof(double));
    if (advance_nodes(o, 1 + arrive)) return 0;
    o->error = AT(advanced, 2, ADVANCED)[-1];
    if (arrive) {
        Filter f = filter_from(w, spread);
        carry(w, &f, 2, 0, w->prior_mean, w->prior_covariance);
    }
    Filter f = filter_from(w, w->covariance);
    carry(w, &f, 1, now, w->filtered, w->covariance);

    double *const rows[] = {w->path, w->y, w->context, w->held, w->published_mean, w->published_covariance,
                            w->carried_drift, w->carried_variance, w->bias, w->sensor_variance, w->drift,
                            w->process_variance};
    const int sizes[] = {NX, NY, c, c, NX, SQUARE, NX, NX, NY, NY, NX, NX};
    for (int i = 0; is_full && i < 12; i++) memmove(rows[i], rows[i] + sizes[i], now * sizes[i] * sizeof(double));
    *w->stage_now = last;
    for (int r = 0; r < NY; r++) w->y[last * NY + r] = NAN;
    for (int i = 0; w->is_variable && i < c; i++) w->context[last * c + i] = w->now[i] + (i + 1 == c) * w->now[c];
    for (int i = 0; i < NX; i++) w->mean[i] = clipped(w->path[last * NX + i] = w->filtered[i], w->lower[i], w->upper[i]);
    return is_finite(w->mean, w->beliefs) && is_finite(w->filtered, NX);
}

ENTRY int mhe_predict(Window *w) { return mhe_publish(w), mhe_move_on(w, 1); }
