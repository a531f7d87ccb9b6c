/* The life of an instance, from fmi2Instantiate to fmi2FreeInstance. */

/* The shell defines these. The first completes a State that is blank but for its GUID. The second frees whatever the
 * shell has allocated. */
static void set_defaults(Instance *self);
static void free_work(Instance *self);

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

/* Only warnings and errors are logged, and those always. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return c ? fmi2OK : fmi2Error;
}

fmi2Status fmi2Reset(fmi2Component c) {
    REQUIRE(self, INSTANTIATED, FAILED);
    memset(&self->now, 0, sizeof(State));
    memcpy(self->now.guid, GUID, sizeof GUID);
    set_defaults(self);
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) {
    Instance *self = (Instance *)c;
    if (!self) return;
    free_work(self);
    free(self->importer.instance_name);
    free(self);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *self = (Instance *)calloc(1, sizeof(Instance));
    if (!self) return NULL;
    Importer *importer = &self->importer;
    if (callbacks) importer->logger = callbacks->logger, importer->environment = callbacks->componentEnvironment;
    if ((importer->instance_name = (char *)malloc(strlen(name ? name : "") + 1))) {
        strcpy(importer->instance_name, name ? name : "");
        if (type != fmi2CoSimulation) unavailable(self, "Model Exchange");
        else if (!guid || strcmp(guid, GUID)) report(self, fmi2Error, "The GUID is not this binary's.");
        else if (fmi2Reset(self) == fmi2OK) return self;
    }
    fmi2FreeInstance(self);
    return NULL;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    REQUIRE(self, INSTANTIATED, INSTANTIATED);
    self->now.mode = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2Terminate(fmi2Component c) {
    REQUIRE(self, STEPPING, FAILED);
    if (self->now.mode == STEPPING) self->now.mode = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    REQUIRE(self, INSTANTIATED, FAILED);
    *value = self->now.time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}
