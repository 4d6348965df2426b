/* The frame of a test's plant FMU. fmus.rs defines KINDS, TUNABLE, VALUES, START, STEP and READ, and says what they may use.
   It is strict: it aborts on any call that FMI 2.0 forbids in its state (section 4.2.4), and says which. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

typedef void Logger(void *, const char *, int, const char *, const char *, ...);
#define SAY(status, ...) do { if (is_logging) logger(0, "model", status, "logStatusError", __VA_ARGS__); } while (0)
#define LOG(...) SAY(3, __VA_ARGS__)
#define WARN(...) SAY(1, __VA_ARGS__)
#define REQUIRE(holds) do { if (!(holds)) { fprintf(stderr, "%s breaks FMI 2.0: %s\n", __func__, #holds); abort(); } } while (0)

enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, DISCARDED = 8, TERMINATED = 16, FAILED = 32, FATAL = 64, FREED = 128 };
enum { REAL, INTEGER, BOOLEAN };

static double value[96] = {VALUES}, *u = value, *y = value + 32, *p = value + 64, x[32], t, stop;
static const int kind[96] = {KINDS};
static int state, is_logging, is_set_up, has_stop, is_set_since_step, wants_to_end;
static Logger *logger;

/* Leaves a line in the file that MODEL_TRACE names, for what a host must do but no later call could check. */
static void trace(const char *word) {
    FILE *file = getenv("MODEL_TRACE") ? fopen(getenv("MODEL_TRACE"), "a") : 0;
    if (file) fprintf(file, "%s\n", word), fclose(file);
}

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources, Logger **callbacks, int visible, int logging) {
    REQUIRE(!state && type == 1 && !strcmp(guid, "model") && !strncmp(resources, "file:///", 8));
    logger = callbacks[0], is_logging = logging, state = INSTANTIATED;
    return value;
}

int fmi2SetDebugLogging(void *c, int on, size_t count, const char *categories[]) {
    REQUIRE(state < FATAL);
    is_logging = 0;
    while (count--) is_logging |= on && !strcmp(categories[count], "logStatusError");
    return 0;
}

int fmi2SetupExperiment(void *c, int has_tolerance, double tolerance, double start, int stop_defined, double stop_time) {
    REQUIRE(state == INSTANTIATED && (!stop_defined || stop_time > start));
    t = start, has_stop = stop_defined, stop = stop_time, is_set_up = 1;
    return 0;
}

int fmi2EnterInitializationMode(void *c) {
    REQUIRE(state == INSTANTIATED && is_set_up);
    state = INITIALISING;
    return 0;
}

static int settled(int status) {
    state = status < 2 ? STEPPING : status == 2 ? DISCARDED : status == 3 ? FAILED : FATAL;
    is_set_since_step = 0;
    return status;
}

static int start(void) { START; return 0; }
static int step(double h) { STEP; return 0; }

int fmi2ExitInitializationMode(void *c) {
    REQUIRE(state == INITIALISING);
    return settled(start());
}

int fmi2DoStep(void *c, double time, double h) {
    REQUIRE(state == STEPPING && h > 0 && fabs(time - t) <= 1e-12 * (1 + fabs(t)) && (!has_stop || time + h <= stop));
    t = time;
    int status = step(h);
    t = time + h;
    return settled(status);
}

int fmi2GetBooleanStatus(void *c, int question, int *answer) {
    REQUIRE(state & (STEPPING | DISCARDED | TERMINATED) && question == 3);
    *answer = wants_to_end;
    return 0;
}

static void read_outputs(void) { READ; }

#define ACCESS(Name, Type, KIND) \
    int fmi2Get##Name(void *c, const unsigned reference[], size_t count, Type values[]) { \
        REQUIRE(state > INSTANTIATED && state < FATAL && !(state == STEPPING && is_set_since_step)); \
        read_outputs(); \
        for (size_t i = 0; i < count; i++) { REQUIRE(kind[reference[i]] == KIND); values[i] = value[reference[i]]; } \
        return 0; \
    } \
    int fmi2Set##Name(void *c, const unsigned reference[], size_t count, const Type values[]) { \
        for (size_t i = 0; i < count; i++) { \
            int is_input = reference[i] < 32, is_parameter = reference[i] >= 64; \
            REQUIRE(kind[reference[i]] == KIND && (is_input || is_parameter)); \
            REQUIRE(state & (INITIALISING | (is_input ? STEPPING : INSTANTIATED | (TUNABLE ? STEPPING : 0)))); \
            value[reference[i]] = values[i]; \
        } \
        is_set_since_step = 1; \
        return 0; \
    }
ACCESS(Real, double, REAL)
ACCESS(Integer, int, INTEGER)
ACCESS(Boolean, int, BOOLEAN)

int fmi2Terminate(void *c) {
    REQUIRE(state & (STEPPING | DISCARDED));
    state = TERMINATED;
    return 0;
}

void fmi2FreeInstance(void *c) {
    trace("freed");
    REQUIRE(state < FATAL);
    state = FREED;
}
