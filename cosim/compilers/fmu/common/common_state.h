/* Saving and restoring an instance, which is to copy its State. */

/* The shell defines these. The first drops what was computed from the State that has just been replaced. The second
 * judges a State that was read from an importer's bytes. */
static void forget_computed(Instance *self);
static int is_possible(const State *state);

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    REQUIRE(self, INSTANTIATED, FAILED);
    if (!*state && !(*state = malloc(sizeof(State)))) return unavailable(c, "memory left");
    memcpy(*state, &self->now, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    REQUIRE(self, INSTANTIATED, FAILED);
    if (!state) return report(self, fmi2Error, "There is no state to set.");
    memcpy(&self->now, state, sizeof(State));
    forget_computed(self);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    REQUIRE(self, INSTANTIATED, FAILED);
    if (!state || size < sizeof(State)) return report(self, fmi2Error, "There is no state, or no room for it.");
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    REQUIRE(self, INSTANTIATED, FAILED);
    State *given = (State *)malloc(sizeof(State));
    if (!given) return unavailable(c, "memory left");
    if (size == sizeof(State)) memcpy(given, bytes, size);
    if (size != sizeof(State) || memcmp(given->guid, GUID, sizeof GUID) || !is_possible(given)) {
        free(given);
        return report(self, fmi2Error, "These bytes are not a state of this FMU.");
    }
    *state = given;
    return fmi2OK;
}
