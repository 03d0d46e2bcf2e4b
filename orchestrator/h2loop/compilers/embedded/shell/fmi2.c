/* The FMI 2.0 interface, for Co-Simulation and Model Exchange. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shell.h"

#define DEFAULT_TOLERANCE 1e-6
#define ZERO_BAND 1e-12 /* keeps an event indicator off zero while its condition rests on the boundary */

/* ---- logging ---- */

static void report(Instance *m, fmi2Status status, const char *format, va_list arguments) {
    char text[2048], escaped[2 * sizeof text], *out = escaped;
    int length = snprintf(text, sizeof text, "At %.9g s: ", m->s.v[AT_TIME]);
    vsnprintf(text + length, sizeof text - length, format, arguments);
    for (const char *in = text; *in; *out++ = *in++)
        if (*in == '%') *out++ = '%'; /* the logger reads its message as a format */
    *out = 0;
    if (m->logger)
        m->logger(m->environment, m->name, status, status == fmi2Error ? "logStatusError" : "logStatusWarning",
                  escaped);
}

void warn(Instance *m, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    report(m, fmi2Warning, format, arguments);
    va_end(arguments);
}

bool fail(Instance *m, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    report(m, fmi2Error, format, arguments);
    va_end(arguments);
    return false;
}

static fmi2Status status_of(bool success) { return success ? fmi2OK : fmi2Error; }
static fmi2Status refuse(Instance *m, const char *reason) { return status_of(fail(m, "%s", reason)); }

/* For calls that move the model on: after a failure, only a reset or a saved state revives it. */
static fmi2Status proceed(Instance *m, bool success, Mode next) {
    m->s.mode = success ? next : FAILED;
    return status_of(success);
}

/* ---- keeping values up to date ---- */

static bool settle(Instance *m) {
    if (!m->s.settled) m->s.settled = (m->s.mode > INITIALIZING || initialize(m)) && handle_events(m);
    return m->s.settled;
}

static bool commit(Instance *m) {
    m->s.previewed = m->s.previewed && !m->s.settled;
    if (m->s.previewed) memcpy(m->s.v, m->s.before_preview, sizeof m->s.before_preview);
    m->s.previewed = false;
    return settle(m) && check_assertions(m);
}

/* A get sees the events that new inputs cause, but leaves no trace: the edge is still there for the
 * next step, and an input that is tried and taken back fires nothing. */
static bool refresh(Instance *m) {
    State *s = &m->s;
    if (s->mode == FAILED) return true;
    if (s->mode == CONTINUOUS_MODE)
        return s->solved || (s->solved = solve_blocks(m, running_blocks, true)) || fail_unsolved(m);
    if (!s->settled && !s->previewed) {
        memcpy(s->before_preview, s->v, sizeof s->before_preview);
        s->previewed = true;
    }
    return settle(m);
}

static void assign(Instance *m, int index, double value) {
    State *s = &m->s;
    if (value == s->v[index] && (!s->previewed || value == s->before_preview[index])) return;
    if (s->previewed) memcpy(s->v, s->before_preview, sizeof s->before_preview);
    s->v[index] = value;
    s->settled = s->previewed = s->solved = s->observed = false;
}

static bool get(Instance *m, fmi2ValueReference reference, double *value) {
    if (reference >= AT_SEEDS) return fail(m, "There is no value reference %u.", reference);
    if (reference >= AT_CALCULATED && !refresh(m)) return false;
    if (reference >= AT_OBSERVED && !m->s.observed) {
        model_observe(m->s.v, m->s.v + AT_OBSERVED);
        m->s.observed = true;
    }
    *value = m->s.v[reference];
    return true;
}

static bool set(Instance *m, fmi2ValueReference reference, double value) {
    const char rights = reference < N_VALUES ? access_rights[reference] : '-';
    const bool started = m->s.mode > INITIALIZING;
    if (rights == '-' || (rights == 'x' && !started))
        return fail(m, "Value reference %u is calculated by the model, and cannot be set.", reference);
    if (rights == 'p' && started)
        return fail(m, "Value reference %u is a parameter. Set it before initialization ends.", reference);
    if (isnan(value)) return fail(m, "The value for value reference %u is not a number.", reference);
    assign(m, reference, value);
    return true;
}

/* ---- life cycle ---- */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[]) {
    return fmi2OK; /* errors and warnings are all there is, and they are always logged */
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    if (!name || !callbacks) return NULL;
    Instance *m = calloc(1, sizeof *m + strlen(name) + 1);
    if (!m) return NULL;
    m->name = strcpy((char *)(m + 1), name);
    m->type = type;
    m->logger = callbacks->logger;
    m->environment = callbacks->componentEnvironment;
    fmi2Reset(m);
    if (guid && strcmp(guid, MODEL_GUID) == 0) return m;
    fail(m, "The model description does not belong to this binary.");
    free(m);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2Reset(fmi2Component c) {
    State *s = &((Instance *)c)->s;
    memset(s, 0, sizeof *s);
    memcpy(s->v, start_values, sizeof s->v);
    s->tolerance = DEFAULT_TOLERANCE;
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    Instance *m = c;
    if (has_tolerance && tolerance > 0) m->s.tolerance = fmax(tolerance, 1e-13);
    assign(m, AT_TIME, start);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Instance *m = c;
    return m->s.mode == INSTANTIATED ? proceed(m, true, INITIALIZING) : refuse(m, "Reset the instance first.");
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Instance *m = c;
    if (m->s.mode != INITIALIZING) return refuse(m, "The instance is not in initialization mode.");
    return proceed(m, commit(m), m->type == fmi2CoSimulation ? STEPPING : EVENT_MODE);
}

fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

/* ---- values ---- */

#define ACCESSORS(Type, incoming)                                                                        \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2##Type x[]) {   \
        double value = 0;                                                                                \
        for (size_t i = 0; i < n; i++) {                                                                 \
            if (!get(c, r[i], &value)) return fmi2Error;                                                 \
            x[i] = (fmi2##Type)value;                                                                    \
        }                                                                                                \
        return fmi2OK;                                                                                   \
    }                                                                                                    \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2##Type x[]) { \
        for (size_t i = 0; i < n; i++)                                                                   \
            if (!set(c, r[i], incoming)) return fmi2Error;                                               \
        return fmi2OK;                                                                                   \
    }

ACCESSORS(Real, x[i])
ACCESSORS(Integer, x[i])
ACCESSORS(Boolean, x[i] != 0)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2String x[]) {
    return n ? refuse(c, "The model has no strings.") : fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2String x[]) {
    return fmi2GetString(c, r, n, NULL);
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t n_unknowns,
                                        const fmi2ValueReference knowns[], size_t n_knowns,
                                        const fmi2Real seeds[], fmi2Real result[]) {
    Instance *m = c;
    double *v = m->s.v, all[ROOM(N_DIFFERENTIABLE)];
    if (!refresh(m)) return fmi2Error;
    memset(v + AT_SEEDS, 0, N_SEEDS * sizeof(double));
    for (size_t j = 0; j < n_knowns; j++) {
        size_t input = knowns[j] - (size_t)AT_INPUTS, state = knowns[j] - (size_t)AT_STATES;
        if (input >= N_INPUTS && state >= N_STATES) return refuse(m, "A known must be an input or a state.");
        v[AT_SEEDS + (input < N_INPUTS ? input : N_INPUTS + state)] += seeds[j];
    }
    model_sensitivities(v, all);
    for (size_t i = 0; i < n_unknowns; i++) {
        int k = 0;
        while (k < N_DIFFERENTIABLE && differentiable_references[k] != (int)unknowns[i]) k++;
        if (k == N_DIFFERENTIABLE) return refuse(m, "An unknown must be an output or a derivative.");
        result[i] = all[k];
    }
    return fmi2OK;
}

/* ---- saved states ---- */

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return fmi2DeSerializeFMUstate(c, (const fmi2Byte *)&((Instance *)c)->s, sizeof(State), state);
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    if (!state) return refuse(c, "There is no saved state.");
    memcpy(&((Instance *)c)->s, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    free(*state);
    *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    if (size < sizeof(State)) return refuse(c, "The buffer is too small for the state.");
    memcpy(bytes, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    if (size != sizeof(State)) return refuse(c, "The saved state is of another model.");
    if (!*state && !(*state = malloc(size))) return refuse(c, "Out of memory.");
    memcpy(*state, bytes, size);
    return fmi2OK;
}

/* ---- Co-Simulation ---- */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real duration, fmi2Boolean no_rollback) {
    Instance *m = c;
    if (m->s.mode != STEPPING) return refuse(m, "The instance cannot step: it is not initialized, or has failed.");
    if (!(duration >= 0) || !isfinite(time + duration)) return refuse(m, "A step must be finite and not negative.");
    if (!commit(m)) return proceed(m, false, FAILED);
    /* The master's clock rules, so that rounding does not add up. But rounding must not turn time back:
     * 0.2 + 0.1 lies after 0.3, and `when time > 0.3` would fire twice. */
    const double ahead = m->s.v[AT_TIME] - time;
    if (ahead < 0 || ahead > 1e-6 * duration) assign(m, AT_TIME, time);
    return proceed(m, (m->s.settled || commit(m)) && advance(m, time, duration), STEPPING);
}

fmi2Status fmi2CancelStep(fmi2Component c) { return refuse(c, "Steps are not asynchronous."); }

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference r[], size_t n,
                                       const fmi2Integer order[], const fmi2Real x[]) {
    return refuse(c, "Inputs are held over a step.");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference r[], size_t n,
                                        const fmi2Integer order[], fmi2Real x[]) {
    return refuse(c, "Derivatives of outputs are not available.");
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = ((Instance *)c)->s.v[AT_TIME];
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

/* ---- Model Exchange ---- */

static fmi2Status switch_mode(Instance *m, Mode mode) {
    if (m->s.mode != EVENT_MODE && m->s.mode != CONTINUOUS_MODE)
        return refuse(m, "The instance is not initialized for Model Exchange, or has failed.");
    m->s.settled = false;
    return proceed(m, commit(m), mode);
}

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    Instance *m = c;
    if (m->s.mode != CONTINUOUS_MODE) return switch_mode(m, EVENT_MODE);
    remember_left_limits(m);
    return proceed(m, true, EVENT_MODE);
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return switch_mode(c, CONTINUOUS_MODE); }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    *info = (fmi2EventInfo){.valuesOfContinuousStatesChanged = fmi2True};
    return switch_mode(c, EVENT_MODE);
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate) {
    double margins[ROOM(N_HELD)];
    if (!refresh(c)) return fmi2Error;
    *event = event_pending(c, margins);
    *terminate = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    assign(c, AT_TIME, time);
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    if (n != N_STATES) return refuse(c, "The number of states is wrong.");
    for (int i = 0; i < N_STATES; i++) assign(c, AT_STATES + i, x[i]);
    return fmi2OK;
}

static fmi2Status get_by_state(Instance *m, int area, fmi2Real x[], size_t n) {
    if (n != N_STATES) return refuse(m, "The number of states is wrong.");
    for (int i = 0; i < N_STATES; i++)
        if (!get(m, area + i, x + i)) return fmi2Error;
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { return get_by_state(c, AT_STATES, x, n); }
fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real x[], size_t n) { return get_by_state(c, AT_OBSERVED, x, n); }

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    return get_by_state(c, AT_NOMINALS, x, n);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    if (n != N_HELD) return refuse(c, "The number of event indicators is wrong.");
    if (!refresh(c)) return fmi2Error;
    if (N_HELD) event_pending(c, indicators);
    for (int i = 0; i < N_HELD; i++) indicators[i] = isnan(indicators[i]) ? 1 : indicators[i] + ZERO_BAND;
    return fmi2OK;
}
