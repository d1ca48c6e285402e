"""What planning needs to know of the half-oscillator's own kernel."""

import math

from twotime.support.checks import Floats

BUILTIN = "half_oscillator"  # the name by which a system's path form asks for that kernel
# Its strain is the substep times a bound on the drift's derivative; it is stable up to 2.78.
FIRST_STRAIN_LIMIT = 1.6
MOST_SUBSTEPS = 1e8  # for one path: about half a minute for each group
ATTEMPT_WORK = 2.0  # of one substep of one path, in operations of about a nanosecond


def slowest_rate(parameters: Floats) -> float:
    """Return the least rate at which paths relax, if that is positive."""
    mu1, *_ = parameters.tolist()
    return -float(mu1)


def typical_rate(parameters: Floats, y: float) -> float:
    """Estimate how fast paths relax under an input of size `y`, once the start is forgotten."""
    mu1, mu3, kappa1, kappa3 = parameters.tolist()
    push = abs(kappa1) * y + abs(kappa3) * y * y * y
    return float(-mu1 if mu3 >= 0 else abs(mu1) + math.cbrt(-mu3 * push * push))
