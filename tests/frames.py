"""Shear frames in SI units, for tests and benchmarks. Displacements are relative to the ground."""

import numpy as np

from twotime.systems.structure import Structure

FLOOR_MASS = 3e5  # kg
BASE_STIFFNESS = 6e8  # N/m; the top storey has half as much
YIELD_DRIFT = 0.015  # m
HARDENING = 0.1  # the share of a storey's stiffness that is left once it yields
DAMPING_RATIO = 0.03  # of the first and third modes


def frame_matrices(storeys):
    """Return M, C, the elastic K, each storey's stiffness, and the matrix from x to the drifts."""
    springs = BASE_STIFFNESS * np.linspace(1, 0.5, storeys)
    drift = np.eye(storeys) - np.eye(storeys, k=-1)
    mass, stiffness = FLOOR_MASS * np.eye(storeys), drift.T @ np.diag(springs) @ drift
    low, high = np.sqrt(np.linalg.eigvalsh(stiffness) / FLOOR_MASS)[[0, min(2, storeys - 1)]]
    damping = 2 * DAMPING_RATIO * (low * high * mass + stiffness) / (low + high)
    return mass, damping, stiffness, springs, drift


def linear_frame(storeys=20):
    """An elastic frame whose input is the ground's acceleration. 20 storeys sway in 2.0 s."""
    mass, damping, stiffness, _, _ = frame_matrices(storeys)
    return Structure(mass, damping, stiffness, -mass.diagonal())


def hysteretic_frame(storeys=20):
    """The same frame with a Bouc-Wen element z1, z2, ... in each storey: three states a storey."""
    mass, damping, stiffness, springs, _ = frame_matrices(storeys)
    shears = [f"{(1 - HARDENING) * k!r}*z{i}" for i, k in enumerate(springs.tolist(), start=1)]
    forces = [" - ".join(shears[i : i + 2]) for i in range(storeys)]
    rates = ["v1", *(f"(v{i + 1} - v{i})" for i in range(1, storeys))]
    internal = {
        f"z{i}": f"{rate} - beta*abs({rate})*z{i} - gamma*{rate}*abs(z{i})"
        for i, rate in enumerate(rates, start=1)
    }
    return Structure(
        mass,
        damping,
        HARDENING * stiffness,
        -mass.diagonal(),
        forces=forces,
        internal=internal,
        parameters={"beta": 0.5 / YIELD_DRIFT, "gamma": 0.5 / YIELD_DRIFT},
    )
