/* A controller's sample, as in pyest/controllers/base.py: a method proposes inputs, and here they are made safe. */

/* The nearest input that may follow `before`. Where the two disagree, a bound wins over the largest change. */
static double allowed(int i, double wanted, double before) {
    wanted = fmin(fmax(wanted, before - largest_change[i]), before + largest_change[i]);
    return fmin(fmax(wanted, least_move[i]), most_move[i]);
}

#if HORIZON
#include "plan.h"
#else
#include "pi.h"
#endif

/* It leaves the moves in the context, for the prediction. Before, they stand there as they last were. */
static void act(Estimator *self) {
    State *now = &self->now;
    double before[N_MOVES], wanted[N_MOVES];
    for (int i = 0; i < N_TRACKED; i++)
        if (isfinite(now->values[FIRST_SETPOINT + i])) now->setpoints[i] = now->values[FIRST_SETPOINT + i];
    if (now->values[MANUAL]) {
        for (int i = 0; i < N_MOVES; i++) now->values[FIRST_MOVE + i] = now->context[moved[i]];
        now->is_warm = now->moves_left = 0;
        return;
    }
    for (int i = 0; i < N_MOVES; i++)
        before[i] = now->context[moved[i]] = fmin(fmax(now->context[moved[i]], least_move[i]), most_move[i]);
    const char *cause = propose(self, before, wanted);
    for (int i = 0; !cause && i < N_MOVES; i++)
        if (!isfinite(wanted[i])) cause = "its result was not finite";
    if (cause) {
        const int has_rest = now->moves_left > 0;
        memcpy(wanted, has_rest ? now->rest + (HORIZON - now->moves_left--) * N_MOVES : before, sizeof wanted);
        count_failure(self, CONTROLLER_FELL_BACK, cause,
                      has_rest ? ", so the rest of the last good plan was applied" : ", so the inputs were held");
    }
    for (int i = 0; i < N_MOVES; i++) now->values[FIRST_MOVE + i] = now->context[moved[i]] = allowed(i, wanted[i], before[i]);
}
