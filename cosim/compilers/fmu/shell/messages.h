/* What the plant tells the importer: failures, and the model's own assertions. */

static void report_assertion(const Plant *plant, const Assertion *assertion, double time) {
    char text[LONGEST_MESSAGE] = "";
    const double *number = plant->checks + assertion->first_number;
    size_t used = 0;
    for (const char *letter = assertion->message; *letter && used < sizeof text - 32; letter++) {
        if (*letter == NUMBER_MARK) used += snprintf(text + used, 32, "%g", *number++);
        else text[used++] = *letter;
    }
    report(plant, assertion->is_warning ? fmi2Warning : fmi2Error, "%s (assert at %s, t = %.9g s)", text,
           assertion->place, time);
}

/* A warning is given once each time that its condition stops holding. */
static int assertions_hold(Plant *plant, double time, const double *y) {
    if (!N_ASSERTIONS) return 1;
    call_at(plant, model_checks, time, y, plant->checks);
    for (int i = 0; i < N_ASSERTIONS; i++) {
        const Assertion *assertion = &assertions[i];
        const int is_broken = plant->checks[i] == 0 && (!assertion->is_initial || plant->now.mode != STEPPING);
        if (is_broken && !plant->now.has_warned[i]) report_assertion(plant, assertion, time);
        if (is_broken && !assertion->is_warning) return 0;
        plant->now.has_warned[i] = (char)is_broken;
    }
    return 1;
}

/* Names the first variable, in the order of computation, that has no value at y. Returns 0 if all have one. */
static int report_undefined(Plant *plant, double time, const double *y) {
    call_at(plant, model_observed, time, y, plant->observed);
    plant->is_observed = 0;
    for (int reference = 0; reference < N_VARIABLES; reference++) {
        const int slot = variables[reference].slot;
        if (slot >= N_MOVING && slot < N_STORED) continue;
        const double value = slot < N_MOVING ? y[slot] : plant->observed[slot - N_STORED];
        if (isfinite(value) || (isinf(value) && variables[reference].may_be_infinite)) continue;
        report(plant, fmi2Error, "%s is %s at t = %.9g s. Look for %s in its equation.", variables[reference].name,
               isnan(value) ? "not a number" : "infinite", time,
               isnan(value) ? "a root, a power or a logarithm of a negative number, or 0/0," : "a division by zero");
        return 1;
    }
    return 0;
}
