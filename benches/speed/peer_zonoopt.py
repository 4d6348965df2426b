"""The peer for a step: one fixed-gain zonotope observer per mode in ZonoOpt, with its containment test."""

import time

import numpy as np
import zonoopt
from plants import Array, Plant, Record
from scipy.linalg import solve_discrete_are
from scipy.sparse import csc_matrix

ORDER = 10


def zonotope(generators: Array) -> zonoopt.Zono:
    return zonoopt.Zono(csc_matrix(generators), np.zeros(len(generators)))


def seconds_per_step(plant: Plant, record: Record, samples: int) -> Array:
    """The time in ZonoOpt's own calls at each sample, for all modes. Preparing their arguments is not counted."""
    a, b, c = plant.a, plant.b, plant.c
    noise_covariance = plant.noise @ plant.noise.T
    covariance = solve_discrete_are(a.T, c.T, plant.disturbance @ plant.disturbance.T, noise_covariance)
    gain = a @ covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + noise_covariance)
    transition, output, noise = csc_matrix(a - gain @ c), csc_matrix(c), zonotope(plant.noise)
    seconds = np.zeros(samples)
    for mode, intervals in enumerate(plant.gains):
        middle, radius = intervals.mean(axis=1), np.diff(intervals).ravel() / 2
        states = zonoopt.Zono(csc_matrix(plant.start), plant.center)
        for k, (y, u) in enumerate(zip(record.y[:samples], record.u, strict=False)):
            fresh = zonotope(np.hstack([plant.disturbance, gain @ plant.noise, (b * radius * u)[:, radius > 0]]))
            shift = gain @ y + b @ (middle * u)
            before = time.perf_counter()
            is_inside = zonoopt.minkowski_sum(zonoopt.affine_map(states, output), noise).contains_point(y)
            states = zonoopt.minkowski_sum(zonoopt.affine_map(states, transition, shift), fresh)
            states = states.reduce_order(ORDER * len(a))
            seconds[k] += time.perf_counter() - before
            if mode == 0 and not is_inside:
                print(f"note: ZonoOpt excluded the true mode of {plant.name}")
    return seconds
