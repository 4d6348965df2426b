/* The nonlinear quadruple tank under sampled PI control, as an FMI 2.0 co-simulation FMU.
 *
 * Constants and controller settings: K. H. Johansson, The quadruple-tank process, IEEE TCST 8(3), 2000, at the
 * minimum-phase point. build.py compiles this file, and defines PUMP, GAIN, ONSET, NOISE, CONTROLLED and
 * EAGER. With EAGER the controllers sample as a step ends, if its rounded time has reached theirs, as they do in an
 * FMU from OpenModelica. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#include "fmi2Functions.h"

/* Value references, in the order of build.py's variables. */
enum { U = 0, Y = 2, U_APPLIED = 4, LEVEL = 6, FAULTY_PUMP = 10, FAULT_GAIN, FAULT_ONSET, NOISE_BOUND, COUNT };

static const double AREA[4] = {28, 32, 28, 32}, OUTLET[4] = {0.071, 0.057, 0.071, 0.057}, GRAVITY = 981;
static const double FLOW_PER_VOLT[2] = {3.33, 3.35}, SPLIT[2] = {0.7, 0.6}, VOLT_PER_CM = 0.5;
static const double PROPORTIONAL[2] = {3.0, 2.7}, INTEGRAL_TIME[2] = {30, 40};
static const double NOMINAL = 3, MAX_VOLTS = 10, PERIOD = 3, LONGEST_STEP = 0.1, EPSILON = 1e-6;

typedef struct {
    double value[COUNT], setpoint[2], integral[2], next_sample;
    uint64_t random;
} Tank;

static void inflows(const double volts[2], const double outflow[4], double inflow[4]) {
    for (int i = 0; i < 2; i++) {
        inflow[i] = SPLIT[i] * FLOW_PER_VOLT[i] * volts[i] + outflow[i + 2];
        inflow[3 - i] = (1 - SPLIT[i]) * FLOW_PER_VOLT[i] * volts[i];
    }
}

/* The rates of the levels at `level + step * slope`. */
static void rates(const double volts[2], const double level[4], double step, const double slope[4], double rate[4]) {
    double outflow[4], inflow[4];
    for (int i = 0; i < 4; i++) outflow[i] = OUTLET[i] * sqrt(2 * GRAVITY * fmax(level[i] + step * slope[i], 0));
    inflows(volts, outflow, inflow);
    for (int i = 0; i < 4; i++) rate[i] = (inflow[i] - outflow[i]) / AREA[i];
}

static void runge_kutta(const double volts[2], double level[4], double step) {
    double k[5][4] = {{0}};
    for (int s = 0; s < 4; s++) rates(volts, level, s == 3 ? step : step / 2, k[s], k[s + 1]);
    for (int i = 0; i < 4; i++) level[i] += step / 6 * (k[1][i] + 2 * k[2][i] + 2 * k[3][i] + k[4][i]);
}

static void measure(Tank *tank) {
    for (int i = 0; i < 2; i++) {
        tank->random = tank->random * 6364136223846793005u + 1442695040888963407u;
        double uniform = (double)(tank->random >> 11) / (1ull << 52) - 1;
        tank->value[Y + i] = VOLT_PER_CM * tank->value[LEVEL + i] + tank->value[NOISE_BOUND] * uniform;
    }
}

static void control(Tank *tank, double time) {
    while (tank->next_sample < time + EPSILON) tank->next_sample += PERIOD;
    for (int i = 0; i < 2; i++) {
        double error = tank->setpoint[i] - tank->value[Y + i];
        tank->integral[i] += error * PERIOD / INTEGRAL_TIME[i];
        double command = NOMINAL + PROPORTIONAL[i] * (error + tank->integral[i]) + tank->value[U + i];
        tank->value[U_APPLIED + i] = fmin(fmax(command, 0), MAX_VOLTS);
    }
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real length, fmi2Boolean final) {
    Tank *tank = c;
    double *value = tank->value;
    if (!CONTROLLED) {
        for (int i = 0; i < 2; i++) value[U_APPLIED + i] = value[U + i];
    } else if (time > tank->next_sample - EPSILON) {
        control(tank, time);
    }
    int steps = (int)ceil(length / LONGEST_STEP);
    for (int step = 0; step < steps; step++) {
        int has_begun = time + step * length / steps > value[FAULT_ONSET] - EPSILON;
        double volts[2];
        for (int i = 0; i < 2; i++)
            volts[i] = value[U_APPLIED + i] * (has_begun && value[FAULTY_PUMP] == i + 1 ? value[FAULT_GAIN] : 1);
        runge_kutta(volts, value + LEVEL, length / steps);
    }
    measure(tank);
    if (CONTROLLED && EAGER && time + length >= tank->next_sample) control(tank, time + length);
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    Tank *tank = c;
    *tank = (Tank){.value = {[U_APPLIED] = NOMINAL, NOMINAL, [FAULTY_PUMP] = PUMP, GAIN, ONSET, NOISE}};
    for (int i = 0; i < 2; i++) tank->value[U + i] = CONTROLLED ? 0 : NOMINAL;
    /* At the equilibrium each tank's outflow is its inflow. Two passes carry that down from the upper tanks. */
    double flow[4] = {0};
    for (int pass = 0; pass < 2; pass++) inflows(tank->value + U_APPLIED, flow, flow);
    for (int i = 0; i < 4; i++) tank->value[LEVEL + i] = pow(flow[i] / OUTLET[i], 2) / (2 * GRAVITY);
    for (int i = 0; i < 2; i++) tank->value[Y + i] = tank->setpoint[i] = VOLT_PER_CM * tank->value[LEVEL + i];
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Tank *tank = malloc(sizeof(Tank));
    if (tank) fmi2Reset(tank);
    return tank;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference reference[], size_t count, fmi2Real value[]) {
    for (size_t i = 0; i < count; i++) {
        if (reference[i] >= COUNT) return fmi2Error;
        value[i] = ((Tank *)c)->value[reference[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference reference[], size_t count, const fmi2Real value[]) {
    for (size_t i = 0; i < count; i++) {
        if (reference[i] >= COUNT) return fmi2Error;
        ((Tank *)c)->value[reference[i]] = value[i];
    }
    return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* The standard wants the rest exported too. They have nothing to do here, or are declared unsupported. */
#define ANSWER(status, name, ...) fmi2Status fmi2##name(fmi2Component c, ##__VA_ARGS__) { return status; }
#define REFERENCES const fmi2ValueReference r[], size_t n
#define NO_VARIABLES(type) \
    ANSWER(n ? fmi2Error : fmi2OK, Get##type, REFERENCES, fmi2##type v[]) \
    ANSWER(n ? fmi2Error : fmi2OK, Set##type, REFERENCES, const fmi2##type v[]) \
    ANSWER(fmi2Discard, Get##type##Status, const fmi2StatusKind k, fmi2##type *v)

NO_VARIABLES(Integer)
NO_VARIABLES(Boolean)
NO_VARIABLES(String)
ANSWER(fmi2OK, SetDebugLogging, fmi2Boolean on, size_t n, const fmi2String categories[])
ANSWER(fmi2OK, SetupExperiment, fmi2Boolean a, fmi2Real tolerance, fmi2Real start, fmi2Boolean b, fmi2Real stop)
ANSWER(fmi2OK, EnterInitializationMode)
ANSWER(fmi2OK, ExitInitializationMode)
ANSWER(fmi2OK, Terminate)
ANSWER(fmi2Discard, GetStatus, const fmi2StatusKind k, fmi2Status *v)
ANSWER(fmi2Discard, GetRealStatus, const fmi2StatusKind k, fmi2Real *v)
ANSWER(fmi2Error, CancelStep)
ANSWER(fmi2Error, GetFMUstate, fmi2FMUstate *s)
ANSWER(fmi2Error, SetFMUstate, fmi2FMUstate s)
ANSWER(fmi2Error, FreeFMUstate, fmi2FMUstate *s)
ANSWER(fmi2Error, SerializedFMUstateSize, fmi2FMUstate s, size_t *n)
ANSWER(fmi2Error, SerializeFMUstate, fmi2FMUstate s, fmi2Byte b[], size_t n)
ANSWER(fmi2Error, DeSerializeFMUstate, const fmi2Byte b[], size_t n, fmi2FMUstate *s)
ANSWER(fmi2Error, GetDirectionalDerivative, REFERENCES, const fmi2ValueReference k[], size_t m, const fmi2Real a[], fmi2Real b[])
ANSWER(fmi2Error, SetRealInputDerivatives, REFERENCES, const fmi2Integer order[], const fmi2Real v[])
ANSWER(fmi2Error, GetRealOutputDerivatives, REFERENCES, const fmi2Integer order[], fmi2Real v[])
