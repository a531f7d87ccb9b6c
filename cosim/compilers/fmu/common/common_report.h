/* Telling the importer of a warning, an error, or a call that came out of turn. */

enum { LONGEST_MESSAGE = 2048 };

/* Logs in the manner of printf, and returns `status`. */
static fmi2Status report(const Instance *self, fmi2Status status, const char *format, ...) {
    char text[LONGEST_MESSAGE], escaped[2 * LONGEST_MESSAGE], *next = escaped;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    /* The logger takes a format, and the text may be the user's. */
    for (const char *letter = text; *letter; letter++) {
        if (*letter == '%') *next++ = '%';
        *next++ = *letter;
    }
    *next = '\0';
    const Importer *importer = &self->importer;
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    if (importer->logger) importer->logger(importer->environment, importer->instance_name, status, category, escaped);
    return status;
}

static fmi2Status unavailable(fmi2Component c, const char *what) {
    return c ? report((Instance *)c, fmi2Error, "This FMU has no %s.", what) : fmi2Error;
}

static fmi2Status out_of_turn(const Instance *self, const char *function) {
    static const char *const when[] = {"before initialisation", "during initialisation", "after initialisation",
                                       "after fmi2Terminate", "after a failure, until a reset"};
    return report(self, fmi2Error, "%s cannot be called %s.", function, when[self->now.mode]);
}

/* Opens an FMI function: declares the component `c` as `self`, and returns unless its mode lies between two others. */
#define REQUIRE(self, first, last)    \
    Instance *self = (Instance *)c;   \
    if (!self) return fmi2Error;      \
    if (self->now.mode < first || self->now.mode > last) return out_of_turn(self, __func__)
