"""The peer for the joint design: the paper's sections 3.4 and 3.5, with SCIP for each mixed-integer program."""

from typing import Any

import numpy as np
from plants import Array
from pyscipopt import Model, quicksum

SEGMENTS = 20
# The bracket's final width and the gap left in each program, as in zonodiag's own piecewise solver.
WIDTH, GAP = 1e-3, 1e-4

# A few programs take SCIP a minute to close. Stopping them early only favours the peer.
SECONDS_PER_PROGRAM = 3

Form = tuple[Array, Array, float]


def form(written: dict[str, Any]) -> Form:
    linear = np.array(written["linear"])
    return np.reshape(written["hessian"], (len(linear), -1)), linear, written["constant"]


def value(quadratic: Form, mu: Array) -> float:
    return float(mu @ quadratic[0] @ mu + quadratic[1] @ mu + quadratic[2])


def minimise(hessian: Array, linear: Array, balls: list[list[int]]) -> Array:
    """Convex terms and balls stay quadratic; each concave term becomes a convex combination of its segments' ends."""
    model = Model()
    model.hideOutput()
    model.setParam("limits/absgap", GAP)
    model.setParam("limits/time", SECONDS_PER_PROGRAM)
    mu = [model.addVar(lb=-1, ub=1) for _ in linear]
    for start, end in balls:
        model.addCons(quicksum(entry * entry for entry in mu[start:end]) <= 1)
    objective = quicksum(c * entry for c, entry in zip(linear, mu, strict=True))
    eigenvalues, axes = np.linalg.eigh(hessian)
    for theta, axis in zip(eigenvalues, axes.T, strict=True):
        reach = sum(float(np.linalg.norm(axis[start:end])) for start, end in balls)
        along = model.addVar(lb=-reach, ub=reach)
        model.addCons(along == quicksum(c * entry for c, entry in zip(axis, mu, strict=True)))
        if theta >= 0:
            square = model.addVar(lb=0)
            model.addCons(along * along <= square)
            objective += theta * square
            continue
        nodes = np.linspace(-reach, reach, SEGMENTS + 1)
        shares = [model.addVar(lb=0, ub=1) for _ in nodes]
        chosen = [model.addVar(vtype="B") for _ in range(SEGMENTS)]
        model.addCons(quicksum(shares) == 1)
        model.addCons(quicksum(chosen) == 1)
        for i, share in enumerate(shares):
            model.addCons(share <= quicksum(chosen[max(i - 1, 0) : i + 1]))
        model.addCons(along == quicksum(node * share for node, share in zip(nodes, shares, strict=True)))
        objective += theta * quicksum(node * node * share for node, share in zip(nodes, shares, strict=True))
    model.setObjective(objective)
    model.optimize()
    point = np.array([model.getVal(entry) for entry in mu])
    for start, end in balls:
        point[start:end] /= max(1.0, float(np.linalg.norm(point[start:end])))
    return point


def best_degree(problem: dict[str, Any]) -> float:
    """Brackets gamma by doubling and bisects it. Returns the best excluding degree met on the way."""
    size, distance, best = form(problem["size"]), form(problem["distance"]), 0.0

    def is_below_the_root(gamma: float) -> bool:
        nonlocal best
        hessian, linear = (size[0] - gamma * distance[0]) / size[2], (size[1] - gamma * distance[1]) / size[2]
        mu = minimise(hessian, linear, problem["balls"])
        best = max(best, value(distance, mu) / value(size, mu))
        return best * gamma < 1

    low, high = 0.0, 1.0
    while is_below_the_root(high):
        low, high = high, 2 * high
    while high - low > WIDTH * high:
        middle = (low + high) / 2
        low, high = (middle, high) if is_below_the_root(middle) else (low, middle)
    return best
