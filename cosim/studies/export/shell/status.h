/* What went wrong at a sample. The output `status` is the sum of these. */

enum { ESTIMATOR_FELL_BACK = 1, CONTROLLER_FELL_BACK = 2, LIMIT_BROKEN = 4 };

static void flag(Estimator *self, int trouble) { self->now.values[STATUS] = (int)self->now.values[STATUS] | trouble; }

static void count_failure(Estimator *self, int trouble, const char *cause, const char *more) {
    flag(self, trouble);
    self->now.values[FAILURES]++;
    report(self, fmi2Warning, "At t = %.9g s, %s%s.", self->now.time, cause, more);
}
