/* An FMI host for Linux and Windows. It runs the FMU of examples/paper_example.toml in closed loop, with the first
 * actuator at half its gain, and prints each change of `diagnosis`. Every step is taken by a new instance, from the
 * serialised state of the last. The library is loaded and unloaded twice.
 *
 * Arguments: the library, the GUID, the resources' URI, and the value references of y[1], y[2], u[1], u[2], diagnosis. */
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, flags) LoadLibraryA(path)
#define dlsym GetProcAddress
#define dlclose(library) !FreeLibrary(library)
#else
#include <dlfcn.h>
#endif

#define FUNCTION(name) ((name##TYPE *)(void (*)(void))dlsym(library, #name))
#define CALL(name, ...) require(FUNCTION(name)(__VA_ARGS__) == fmi2OK, #name)

static void require(int holds, const char *what) {
    if (holds) return;
    fprintf(stderr, "%s failed\n", what);
    exit(1);
}

static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *text, ...) {
    fprintf(stderr, "%s\n", text);
}

static void *instantiate(void *library, char **arguments) {
    static const fmi2CallbackFunctions callbacks = {logger, calloc, free, NULL, NULL};
    void *unit = FUNCTION(fmi2Instantiate)("unit", fmi2CoSimulation, arguments[2], arguments[3], &callbacks, 0, 0);
    require(unit != NULL, "fmi2Instantiate");
    CALL(fmi2SetupExperiment, unit, 0, 0, 0, 0, 0);
    CALL(fmi2EnterInitializationMode, unit);
    CALL(fmi2ExitInitializationMode, unit);
    return unit;
}

static void hand_over(void *library, void *from, void *to) {
    fmi2FMUstate saved = NULL, restored = NULL;
    size_t size;
    CALL(fmi2GetFMUstate, from, &saved);
    CALL(fmi2SerializedFMUstateSize, from, saved, &size);
    char *bytes = malloc(size);
    CALL(fmi2SerializeFMUstate, from, saved, bytes, size);
    CALL(fmi2DeSerializeFMUstate, to, bytes, size, &restored);
    CALL(fmi2SetFMUstate, to, restored);
    CALL(fmi2FreeFMUstate, from, &saved);
    CALL(fmi2FreeFMUstate, to, &restored);
    free(bytes);
}

static void run(void *library, char **arguments) {
    fmi2ValueReference references[5];
    for (int i = 0; i < 5; i++) references[i] = strtoul(arguments[4 + i], NULL, 10);
    void *unit = instantiate(library, arguments);
    double x[2] = {0.6, 0.6}, u[2];
    for (int sample = 0, last = -1, diagnosis; sample < 60; sample++) {
        /* With the default input delay, the plant gets what was designed a sample ago. */
        CALL(fmi2GetReal, unit, references + 2, 2, u);
        CALL(fmi2SetReal, unit, references, 2, x);
        CALL(fmi2DoStep, unit, sample, 1, 1);
        CALL(fmi2GetInteger, unit, references + 4, 1, &diagnosis);
        if (diagnosis != last) printf("diagnosis %d at sample %d\n", last = diagnosis, sample);
        double first = 0.5 * x[0] + 0.3 * x[1] + 0.05 * 0.5 * u[0] + 0.08 * u[1];
        x[1] = 0.2 * x[0] + 0.6 * x[1] + 0.07 * 0.5 * u[0] + 0.05 * u[1];
        x[0] = first;

        void *next = instantiate(library, arguments);
        hand_over(library, unit, next);
        FUNCTION(fmi2FreeInstance)(unit);
        unit = next;
    }
    CALL(fmi2Terminate, unit);
    FUNCTION(fmi2FreeInstance)(unit);
}

int main(int count, char **arguments) {
    require(count == 9, "reading the arguments");
    for (int round = 0; round < 2; round++) {
        void *library = dlopen(arguments[1], RTLD_NOW);
        require(library != NULL, "loading the library");
        run(library, arguments);
        require(dlclose(library) == 0, "unloading the library");
    }
    return 0;
}
