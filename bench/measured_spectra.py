"""Solve every spectrum of an NDBC file and one record, and report the errors and the times.

Usage: python bench/measured_spectra.py SPECTRA.txt RECORD.dat
"""

import sys
import time
import timeit
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import twotime as tt

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from common import GF, all_error, paper
from oracles import brute_force, on_lag_grid, table_covariance

SYSTEM, T = tt.HalfOscillator(mu1=-0.2, mu3=-0.1), np.linspace(0, 30, 7)


def solve_timed(make_noise):
    """The time includes making the noise and fitting its modes."""
    start = time.perf_counter()
    solution = tt.solve(paper(make_noise(), SYSTEM), T)
    return solution, time.perf_counter() - start


def error_of(solution, covariance, mean=0.0, steps=360):
    with threadpool_limits(1):
        exact = brute_force(SYSTEM, on_lag_grid(covariance), T, mean=lambda t: mean, steps=steps)
        return all_error(solution, exact)


def main(spectra, record):
    hertz = np.array(Path(spectra).read_text().splitlines()[0].split()[5:], float)
    rows = np.loadtxt(spectra)[:, 5:]
    from_row = partial(tt.from_spectrum, frequencies=hertz, unit="hz", sided="one")
    solve_timed(partial(from_row, rows[0]))  # for the imports
    solutions, times = zip(*(solve_timed(partial(from_row, row)) for row in rows), strict=True)
    built_in = partial(tt.solve, paper(GF, SYSTEM), T, method="two-scale")
    unit, median = np.median(timeit.repeat(built_in, number=1, repeat=500)), np.median(times)
    print(f"{len(rows)} spectra: median {median:.2g} s, worst {max(times):.2g} s")
    print(f"the median is {median / unit:.0f} two-scale Gf solves of {unit:.2g} s", flush=True)

    clock, values = np.loadtxt(record).T
    from_values = partial(tt.from_record, values, dt=clock[1] - clock[0])
    solve_timed(from_values)
    solution, seconds = solve_timed(from_values)
    error = error_of(solution, solution.problem.noise.covariance, values.mean(), steps=1200)
    print(f"the record: {seconds:.2g} s, error {error:.1e}", flush=True)
    with Pool() as pool:
        covariances = (partial(table_covariance, hertz, row) for row in rows)
        errors = pool.starmap(error_of, zip(solutions, covariances, strict=True))
    print(f"errors of the spectra: median {np.median(errors):.1e}, worst {max(errors):.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
