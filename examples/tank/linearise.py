"""Prints tank.toml: the tank's linearisation, and a disturbance bound that covers its error."""

import numpy as np

AREA, OUTLET, GRAVITY = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057]), 981
FLOW_PER_VOLT, VOLTS = np.array([3.33, 3.35]), np.array([3.0, 3.0])
# Where each pump's flow goes, and where each tank's outflow goes.
SPLIT = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]])
DRAIN = np.eye(4, k=2) - np.eye(4)
# The bound holds while the levels, in cm, stay between these.
LOWEST, HIGHEST = np.array([9.0, 9.5, 0.5, 0.4]), np.array([16.0, 16.5, 3.2, 2.9])

FILE = """\
# The nonlinear quadruple tank (Johansson 2000) at its equilibrium for 3 V. Printed by linearise.py.
name = "tank"
sample_time = 3.0

[model]
time = "continuous"
A = {a}
B = {b}
C = [[0.5, 0, 0, 0], [0, 0.5, 0, 0]]
E = {e}

[operating_point]
u = [3.0, 3.0]
y = {y}

# The disturbance is each tank's outflow, in cm3/s, less the linear model's.
[bounds]
initial_state = {{ radius = [0.2, 0.2, 0.2, 0.2] }}
disturbance = {{ center = {center}, radius = {radius} }}
noise = {{ radius = [0.05, 0.05] }}

# The test input is added to the PI controllers' commands, so it lies around zero.
[input]
min = [-0.5, -0.5]
max = [0.5, 0.5]

[[fault]]
name = "pump_1"
gains = [[0.0, 0.8], [1.0, 1.0]]
constant = true

[[fault]]
name = "pump_2"
gains = [[1.0, 1.0], [0.0, 0.8]]
constant = true

[wiring]
input_delay = 0
applied_input = "past"

[names]
u = ["pump 1", "pump 2"]
y = ["level 1", "level 2"]

[units]
u = ["V", "V"]
y = ["V", "V"]
x = ["cm", "cm", "cm", "cm"]
"""


def plant_file() -> str:
    # The published levels are rounded, so the equilibrium is worked out from the flows.
    outflow = -np.linalg.solve(DRAIN, SPLIT @ (FLOW_PER_VOLT * VOLTS))
    level = (outflow / OUTLET) ** 2 / (2 * GRAVITY)
    slope = outflow / (2 * level)
    # A square root lies below its tangent, and furthest below at an end of the range.
    ends = np.array([LOWEST, HIGHEST])
    worst = (outflow + slope * (ends - level) - OUTLET * np.sqrt(2 * GRAVITY * ends)).max(axis=0)
    half = np.ceil(worst / 2 * 1000) / 1000
    e = DRAIN / AREA[:, None]
    # The extra 0.001 covers the rounding of the numbers printed.
    numbers = {"a": e * slope, "b": SPLIT * FLOW_PER_VOLT / AREA[:, None], "e": e, "y": 0.5 * level[:2]}
    numbers |= {"center": -half, "radius": half + 0.001}
    return FILE.format(
        **{key: str(value.round(8).tolist()).replace("], ", "],\n     ") for key, value in numbers.items()}
    )


if __name__ == "__main__":
    print(plant_file(), end="")
