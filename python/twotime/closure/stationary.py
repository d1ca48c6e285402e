"""`stationary`: the long-time limit of the moment equations."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.closure import cases, warning
from twotime.closure.crossings import crossing_rate
from twotime.closure.inputs import input_levels, input_weights, refuse_white
from twotime.closure.packing import input_prefix, pack, unpack
from twotime.closure.resolvent import Resolvent
from twotime.closure.response import memory_of
from twotime.closure.settling import settle
from twotime.closure.state_moments import StateMoments
from twotime.closure.steady import RTOL, Steady
from twotime.closure.two_time import Side, TwoTime
from twotime.noise.covariance import CovarianceFunction, PiecewiseCovariance
from twotime.noise.description import is_rebuilt
from twotime.noise.preparation import is_steady, make_input
from twotime.noise.stationary import StationaryNoise, elementwise
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import MOMENT_NAMES, Fields, Result, pictures_of
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import Curve, Panel, moment_label
from twotime.results.tables import Columns
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.systems.description import rebuild_system

_LAGS_AT_ONCE = 8192  # which bounds the memory that their propagators take
_PLOT_POINTS = 1001
_PLOT_MARGIN = 1.3  # times the last lag or frequency that shows
_VISIBLE = {"spectrum": 1e-3, "covariance": 0.02}  # of the peak
# A plot's range is searched in octaves: of frequency, around the problem's own; and of lag, until
# the slowest mode has decayed, but no less far than a narrow-band noise may stay correlated.
_RUNG = 1 / 8
_OCTAVES_BELOW, _OCTAVES_ABOVE = 8, 4
_DECAY_OCTAVES, _LAG_OCTAVES = 3, 9


class Stationary(Result):
    """The long-time limit, from `stationary`.

    It speaks of the first state, and ``limit[q]`` of any other state or linear expression.

    Attributes
    ----------
    problem : Problem
    quantity : str
        What the moments are of.
    mean, variance, cross_covariance : float
        The last is the covariance with the first input.
    rate : float
        The slowest rate at which the closed system forgets.
    """

    kind = "stationary"
    pictures = pictures_of(("cxx", "cxy", "spectrum"))

    def __init__(self, steady: Steady, moments: StateMoments, quantity: str | None = None) -> None:
        self.problem, system = steady.problem, steady.problem.system
        self.quantity = system.states[0] if quantity is None else str(quantity)
        self._steady, self._moments = steady, moments
        self._with_history = steady.with_envelopes(moments, -1)
        self._linear = steady.linearise(self._with_history)
        self.rate = max(self._linear.decay, 0.0)
        form = system.linear_form(self.quantity if quantity is None else quantity)
        refuse_white(system, steady.inputs, input_weights(system, form), "the quantity")
        values = moments.of_quantity(form, input_levels(steady.inputs, np.zeros(())))
        self.mean, self.variance, self.cross_covariance = map(float, values)

    def __getitem__(self, quantity: str) -> "Stationary":
        """Return the limit of a state, or of a linear expression such as ``"x2 - x1"``."""
        self.problem.system.linear_form(quantity)
        return Stationary(self._steady, self._moments, quantity)

    @property
    def covariance(self) -> Floats:
        """The covariance of the states, of shape ``(n, n)``."""
        return self._moments.covariance

    def cxx(self, lag: ArrayLike) -> Any:
        """Return the covariance of the quantity at t with itself at s.

        Parameters
        ----------
        lag : float or array_like
            t - s.

        Returns
        -------
        float or ndarray
        """
        return self.cov(self.quantity, self.quantity, lag)

    def cxy(self, lag: ArrayLike) -> Any:
        """Return the covariance of the quantity at t with the first input at s, as `cxx` does."""
        return self.cov(self.quantity, self.problem.system.inputs[0], lag)

    def cov(self, a: str, b: str, lag: ArrayLike = 0.0) -> Any:
        """Return the covariance of a(t) with b(s).

        Parameters
        ----------
        a, b : str
            States, inputs, or linear expressions of them.
        lag : float or array_like
            t - s.

        Returns
        -------
        float or ndarray
        """
        first, second = (self.problem.system.linear_form(each).weights for each in (a, b))
        self._moments.warn_if_unresolved(first, second)

        def at(lags: Floats) -> Floats:
            values = np.empty(lags.size)
            for later, earlier, chosen in ((first, second, lags >= 0), (second, first, lags < 0)):
                places = np.flatnonzero(chosen)
                for start in range(0, places.size, _LAGS_AT_ONCE):
                    part = places[start : start + _LAGS_AT_ONCE]
                    values[part] = self._ahead(later, earlier, abs(lags[part]))
            return values

        return elementwise("lag", at, lag)

    def _ahead(self, later: Floats, earlier: Floats, lags: Floats) -> Floats:
        """Return the covariance of one quantity with another that is earlier by the lags.

        It is a column of the two-time covariance along constant moments, long after the start.
        """
        steady, longest = self._steady, float(lags.max())
        if steady.is_driven(self._linear):
            start, inputs = memory_of(self.rate, RTOL), steady.inputs_for(self._linear, longest)
        else:  # the states are at rest, and only the inputs vary
            start, inputs, is_input = 1.0, steady.inputs, np.arange(later.size) >= steady.states
            later, earlier = later * is_input, earlier * is_input

        def tables() -> list[_core.Input]:
            return [
                make_input(levels, noise.source.tabulate(0.0, longest, longest, RTOL))
                if not noise.source.white_intensity
                else input
                for levels, noise, input in zip(
                    steady.levels, self.problem.noises, inputs, strict=True
                )
            ]

        def moments_at(offsets: Floats) -> StateMoments:
            packed = self._moments.packed[:, None]
            return StateMoments(np.broadcast_to(packed, (len(packed), offsets.size)), steady.states)

        two_time = TwoTime(
            problem=self.problem,
            trajectory=steady.trajectory(self._with_history, start + longest),
            inputs=inputs,
            tables=tables,
            moments_at=moments_at,
            rtol=RTOL,
        )
        column = np.zeros((lags.size, 1))
        two_time.fill(
            Side(start + lags, later), Side(np.array([start]), earlier), column, zeroed=True
        )
        return column[:, 0]

    def spectrum(self, omega: ArrayLike) -> Any:
        """Return the quantity's two-sided spectral density, whose integral is its variance.

        Parameters
        ----------
        omega : float or array_like
            In rad/s.

        Returns
        -------
        float or ndarray
        """
        steady, linear = self._steady, self._linear
        a, on_inputs = np.split(
            self.problem.system.linear_form(self.quantity).weights, [steady.states]
        )

        def at(omegas: Floats) -> Floats:
            total = np.zeros(omegas.size)
            for j, noise in enumerate(self.problem.noises):
                assert isinstance(noise.source, StationaryNoise)
                gain = on_inputs[j] * steady.envelopes[j]
                if steady.is_driven(linear):
                    gain = gain + Resolvent(linear.rates).apply(1j * omegas, linear.drives[j]) @ a
                total += abs(gain) ** 2 * noise.source.spectrum(omegas)
            return total

        return elementwise("omega", at, omega)

    def crossing_rate(self, level: ArrayLike) -> Any:
        """Return Rice's rate at which the quantity crosses a level upwards, per unit time.

        It takes the response as Gaussian, which matters most far out in the tail.

        Parameters
        ----------
        level : float or array_like

        Returns
        -------
        float or ndarray
            In the shape of `level`.
        """
        rates = crossing_rate(
            level,
            self.quantity,
            problem=self.problem,
            inputs=self._steady.inputs,
            trajectory=self._steady.trajectory(self._with_history),
            offsets=np.zeros(1),
            moments=StateMoments(self._moments.packed[:, None], self._steady.states),
        )[..., 0]
        return rates if rates.ndim else float(rates)

    @override
    def labelled(self) -> Labelled:
        coordinates, of_states = self._moments.labelled(self.problem.system, ())
        variables = {name: Variable((), getattr(self, name)) for name in MOMENT_NAMES}
        return Labelled((), coordinates, variables | of_states, {"quantity": self.quantity})

    @override
    def stored(self) -> tuple[Fields, Fields]:
        arrays = self._moments.stored((self.mean, self.variance, self.cross_covariance))
        for index, noise in enumerate(self.problem.noises):
            if not is_rebuilt(source := noise.source):
                assert isinstance(source, CovarianceFunction | PiecewiseCovariance)
                arrays |= pack(f"{input_prefix(index)}table", source.whole_table)
        return {"rate": self.rate, "quantity": self.quantity}, arrays

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        system = rebuild_system(metadata["problem"]["system"])
        moments, inputs = StateMoments.restore(arrays, system), range(len(system.inputs))
        tables = [unpack(f"{input_prefix(index)}table", arrays) for index in inputs]
        problem = rebuild_problem(metadata["problem"], tables)
        return cls(Steady(problem), moments, metadata.get("quantity"))

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        return [self._panel(name) for name in names]

    def _panel(self, name: str) -> Panel:
        """Draw as far as the curve shows, which is found on a geometric ladder of trials."""
        eigenvalues = abs(np.linalg.eigvals(self._linear.rates))
        shortest = min(
            1 / (eigenvalues.max() or 1), *(each.time_scale for each in self._steady.levels)
        )
        longest = max(shortest, 1 / (self.rate or 1))
        octaves = np.log2(longest / shortest)
        if name == "spectrum":
            ladder = 2.0 ** np.arange(-_OCTAVES_BELOW - octaves, _OCTAVES_ABOVE, _RUNG)
            trials = np.append(ladder / shortest, eigenvalues)
            values = self.spectrum(trials)
            last = trials[values >= _VISIBLE["spectrum"] * values.max()].max()
            points = np.linspace(0, _PLOT_MARGIN * last, _PLOT_POINTS)
        else:
            trials = shortest * 2.0 ** np.arange(
                0, max(octaves + _DECAY_OCTAVES, _LAG_OCTAVES), _RUNG
            )
            shown = trials[abs(self.cxx(trials)) >= _VISIBLE["covariance"] * self.variance]
            points = np.linspace(-_PLOT_MARGIN, _PLOT_MARGIN, _PLOT_POINTS) * shown.max(
                initial=4 * shortest
            )
        return Panel(
            r"$\omega$ (rad/s)" if name == "spectrum" else "lag  $t - s$",
            moment_label(name, self.quantity, self.problem.system.inputs[0]),
            [Curve(points, getattr(self, name)(points))],
        )

    @override
    def summary(self) -> Columns:
        """Return a row for each state."""
        states, moments = np.array(self.problem.system.states), self._moments
        return {"state": states, "mean": moments.mean, "variance": moments.variance}

    def __repr__(self) -> str:
        return (
            f"<Stationary {self.quantity}: mean {self.mean:.6g}, variance {self.variance:.6g}, "
            f"cross_covariance {self.cross_covariance:.6g}>"
        )


def stationary(problem: Problem) -> Stationary:
    """Return the long-time limit of the moments, from the equations' algebraic form.

    A system with several stable equilibria may have several limits. The one that the problem's
    initial value leads to is returned.

    Parameters
    ----------
    problem : Problem
        Its noises must be stationary, and its equations free of t. A constant mean or envelope is
        allowed.

    Returns
    -------
    Stationary

    Raises
    ------
    ValueError
        If there is no limit, because some motion is undamped, drifts or grows.
    ConvergenceError
        If the moments keep moving, as on a limit cycle.

    Warns
    -----
    ClosureWarning
        If Gaussian closure is known to fail on the problem.
    """
    system = checks.instance("problem", problem, Problem).system
    for noise in problem.noises:
        if not is_steady(noise):
            raise ValueError(
                "the noise must be stationary, with a constant mean and envelope, for a long-time "
                f"limit, got {noise}"
            )
    if (program := system.closure_form().program) is not None and program.depends_on_time:
        raise ValueError(
            "the equations must not depend on t for a long-time limit, got ones that do; follow "
            "them with solve"
        )
    steady = Steady(problem)
    moments = steady.with_envelopes(settle(steady), 1)

    def states_at(offsets: Floats) -> tuple[Floats, Floats]:
        shape = 1, offsets.size, steady.states
        return np.broadcast_to(moments.mean, shape), np.broadcast_to(moments.variance, shape)

    visited = warning.visited([steady.inputs], t0=problem.t0, span=1.0, states_at=states_at)
    warning.warn_of(warning.reasons_for(system.doubts(cases.parameters_of(system)[None], visited)))
    return Stationary(steady, moments)
