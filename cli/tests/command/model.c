/* The frame of a test's plant FMU. fmus.rs defines VALUES, START, STEP and READ, and says what they may use. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

typedef void Logger(void *, const char *, int, const char *, const char *, ...);
#define LOG(...) logger(0, "model", 3, "error", __VA_ARGS__)

static double value[96] = {VALUES}, *u = value, *y = value + 32, *p = value + 64, x[32], t;
static Logger *logger;

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources, Logger **callbacks) {
    if (logger) return 0;
    logger = callbacks[0];
    return value;
}

int fmi2SetupExperiment(void *c, int has_tolerance, double tolerance, double start) {
    t = start;
    return 0;
}

int fmi2ExitInitializationMode(void *c) {
    START;
    return 0;
}

int fmi2DoStep(void *c, double time, double h) {
    t = time;
    STEP;
    t = time + h;
    return 0;
}

int fmi2GetReal(void *c, const unsigned reference[], size_t count, double values[]) {
    READ;
    for (size_t i = 0; i < count; i++) values[i] = value[reference[i]];
    return 0;
}

int fmi2SetReal(void *c, const unsigned reference[], size_t count, const double values[]) {
    for (size_t i = 0; i < count; i++) value[reference[i]] = values[i];
    return 0;
}

int fmi2EnterInitializationMode(void *c) { return 0; }
int fmi2Terminate(void *c) { return 0; }
void fmi2FreeInstance(void *c) {}
