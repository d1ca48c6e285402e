"""The mean and the two-time covariances of a nonlinear system driven by coloured noise."""

from twotime.cases.case import Case, load_case
from twotime.closure.stationary import Stationary, stationary
from twotime.moments.comparison import Comparison, compare
from twotime.moments.solution import Solution
from twotime.moments.solve import solve
from twotime.moments.sweep import Sweep, sweep
from twotime.noise.base import Noise
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.covariance import from_covariance
from twotime.noise.measured import from_record, from_spectrum
from twotime.noise.stationary import StationaryNoise
from twotime.noise.varying import Modulated, Nonstationary
from twotime.problems.problem import HalfOscillator, Normal, Problem
from twotime.results.base import Moments
from twotime.results.storage import load
from twotime.sampling.result import Sampled
from twotime.sampling.run import monte_carlo
from twotime.support.errors import ClosureWarning, ConvergenceError, DivergenceError, LimitError
from twotime.support.version import __version__

__all__ = [
    "Case",
    "ClosureWarning",
    "Comparison",
    "ConvergenceError",
    "DivergenceError",
    "GaussianFilter",
    "HalfOscillator",
    "LimitError",
    "Modulated",
    "Moments",
    "Noise",
    "Nonstationary",
    "Normal",
    "OrnsteinUhlenbeck",
    "Problem",
    "Sampled",
    "Solution",
    "Stationary",
    "StationaryNoise",
    "Sweep",
    "__version__",
    "compare",
    "from_covariance",
    "from_record",
    "from_spectrum",
    "load",
    "load_case",
    "monte_carlo",
    "solve",
    "stationary",
    "sweep",
]
