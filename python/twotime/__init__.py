"""The mean and the two-time covariances of a nonlinear system driven by coloured noise."""

from twotime.cases.case import Case, load_case
from twotime.comparison import Comparison, compare
from twotime.errors import ClosureWarning, ConvergenceError, DivergenceError, LimitError
from twotime.files.storage import load
from twotime.long_time import Stationary, stationary
from twotime.noise.base import Noise
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.covariance import from_covariance
from twotime.noise.spectrum import from_record, from_spectrum
from twotime.noise.stationary import StationaryNoise
from twotime.noise.varying import Modulated, Nonstationary
from twotime.problem import HalfOscillator, Normal, Problem
from twotime.result import Moments
from twotime.sampling.result import Sampled
from twotime.sampling.run import monte_carlo
from twotime.solution import Solution
from twotime.solving import solve
from twotime.sweeping import Sweep, sweep
from twotime.version import __version__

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
