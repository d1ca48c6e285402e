"""The mean and the two-time covariances of a nonlinear system driven by coloured noise."""

from twotime.cases.case import Case, load_case
from twotime.closure.stationary import Stationary, stationary
from twotime.moments.closure_error import Comparison
from twotime.moments.comparison import compare
from twotime.moments.solution import Solution
from twotime.moments.solve import solve
from twotime.moments.sweep import sweep
from twotime.moments.swept import Sweep
from twotime.noise.base import Noise
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.covariance import from_covariance
from twotime.noise.kanai_tajimi import KanaiTajimi
from twotime.noise.measured import from_record, from_spectrum
from twotime.noise.standard import Jonswap, Kaimal, VonKarman
from twotime.noise.stationary import StationaryNoise
from twotime.noise.varying import Modulated, Nonstationary
from twotime.noise.white import WhiteNoise
from twotime.problems.initial import Normal
from twotime.problems.problem import Problem
from twotime.readers.noises import read_covariance, read_record, read_spectrum
from twotime.results.base import Moments
from twotime.results.storage import load
from twotime.sampling.extremes import Extremes, extremes
from twotime.sampling.result import Sampled
from twotime.sampling.run import monte_carlo
from twotime.support.errors import ClosureWarning, ConvergenceError, DivergenceError, LimitError
from twotime.support.version import __version__
from twotime.systems.half_oscillator import HalfOscillator
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

__all__ = [
    "Case",
    "ClosureWarning",
    "Comparison",
    "ConvergenceError",
    "DivergenceError",
    "Extremes",
    "GaussianFilter",
    "HalfOscillator",
    "Jonswap",
    "Kaimal",
    "KanaiTajimi",
    "LimitError",
    "Modulated",
    "Moments",
    "Noise",
    "Nonstationary",
    "Normal",
    "OrnsteinUhlenbeck",
    "Oscillator",
    "Problem",
    "Sampled",
    "Solution",
    "Stationary",
    "StationaryNoise",
    "Structure",
    "Sweep",
    "System",
    "VonKarman",
    "WhiteNoise",
    "__version__",
    "compare",
    "extremes",
    "from_covariance",
    "from_record",
    "from_spectrum",
    "load",
    "load_case",
    "monte_carlo",
    "read_covariance",
    "read_record",
    "read_spectrum",
    "solve",
    "stationary",
    "sweep",
]
