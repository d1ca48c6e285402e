"""From a problem, a request and the pilot's choices to a plan."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from twotime.noise.preparation import excitation
from twotime.noise.stationary import StationaryNoise
from twotime.problems.initial import Distribution
from twotime.problems.problem import Problem
from twotime.sampling import half_oscillator, probing, taper
from twotime.sampling.batch import Schedule
from twotime.sampling.mesh import Mesh, make_mesh
from twotime.sampling.plan import (
    Channel,
    Choices,
    Dynamics,
    Gathering,
    Plan,
    Randomness,
    Stepping,
)
from twotime.sampling.request import Request
from twotime.sampling.sobol import with_sobol
from twotime.sampling.stiff import make_tableaus
from twotime.sampling.synthesis import NO_LINES, Sensitivity, make_lines
from twotime.support import sets
from twotime.support.checks import LEAST_SPAN, Floats
from twotime.systems.base import linear_form_or_none

DENSITY_BINS = 96
_LEVELS_RTOL = 1e-6  # of the tables of the noises' means and envelopes: the least tolerance
_NOISE_SHARE = 1 / 3  # of the tolerance, that the noise model may use
_BESIDE_JUMP = 1e-9  # the distance of a node from a declared jump, as a share of the span
_PROBED_SIZES = np.geomspace(1e-9, 1e9, 64)[:, None]  # of z: a quantity may be flat near zero
# Products of pairs of quantities are gathered up to this many. More would cost as much as stepping.
_MOST_PAIRS = 2**19
# Each size of a group, with the most nodes and states that it serves. The noise then fits a cache
# of about 512 kB, or at worst the memory, and so do the five copies of the states in a step.
_GROUPS = ((128, 2**11, 64), (64, 2**16, 128), (32, math.inf, math.inf))
_STATES_FOR_NOISE = 8  # with more, stepping outweighs the noise, and the nodes count for less

# Costs for one path, in operations of about a nanosecond.
_NODE_WORK = 3.0  # a channel's signal at one node
_PRODUCT_WORK = 0.05  # one multiplication in a matrix product
_TERM_WORK = 0.5  # a program's term or operation, in the four stages of a substep
_STIFF_WORK = 11 * _PRODUCT_WORK  # a pair of states, in the 11 products of an exponential step
_SUM_WORK = 2.0  # the power sums of a quantity at one output
# A chunk is worth handing to a thread from about 2 ms of work.
_CHUNK_WORK, _SMALLEST_CHUNK, _LARGEST_CHUNK = 2e6, 16, 1024
_CHUNKS_IN_BATCH = 128  # enough to keep many threads busy, and still a fraction of a second


def _group_size(nodes: int, states: int) -> int:
    """Return the paths that are stepped together: fewer where their noise or states are large."""
    counted = nodes / max(states / _STATES_FOR_NOISE, 1)
    return next(
        size
        for size, most_nodes, most_states in _GROUPS
        if counted <= most_nodes and states <= most_states
    )


def _chunk_size(work: float) -> int:
    return int(np.clip(2 ** round(math.log2(_CHUNK_WORK / work)), _SMALLEST_CHUNK, _LARGEST_CHUNK))


def make_schedule(plan: Plan, *, scatter: bool) -> Schedule:
    """Return the sizes of the tasks. Errors from `scatter` need all replicates to start early."""
    largest = _CHUNKS_IN_BATCH * _chunk_size(plan.path_work)
    return Schedule(plan.group if scatter or plan.gathering.pairs else plan.chunk, largest)


class Planner:
    """Makes the plans for one problem, its output times and a request.

    Attributes
    ----------
    offsets : ndarray
        The output times since t0.
    levels : list
        For each input, the tables of its mean, envelope and variance.
    white : list of int
        The inputs that are white noise.
    f, observer : probing.Function
        The states' derivatives, and the quantities. The latter is None if they are the states.
    is_builtin : bool
        Whether the half-oscillator's own kernel steps the paths.
    """

    def __init__(self, problem: Problem, times: Floats, request: Request) -> None:
        self.problem, self.request, self.offsets = problem, request, times - problem.t0
        self.span = span = float(self.offsets[-1]) or LEAST_SPAN
        system, noises = problem.system, problem.noises
        self.levels = [
            excitation(noise, problem.t0, span, self.offsets, _LEVELS_RTOL) for noise in noises
        ]
        self.white = [k for k, noise in enumerate(noises) if noise.source.white_intensity > 0]
        # A correlation can jump where no table shows it. A node on each side keeps steps off it.
        declared = np.array([at for noise in noises for at in noise.source.declared_times])
        sides = (declared - problem.t0 + _BESIDE_JUMP * span * np.array([[-1], [1]])).ravel()
        self._stops = sets.distinct(sides[sides > 0], *(each.stops for each in self.levels))

        form, parameters = system.path_form(), np.array([*system.parameters.values()], float)
        self.f = probing.Function(form.program, parameters)
        self.is_builtin = form.builtin == half_oscillator.BUILTIN and not (
            self.white or request.peaks
        )
        self.observer = None
        if request.peaks or request.quantities != system.states:
            self.observer = self.observing(request.quantities)
        self.start = np.append(problem.initial_moments[0], np.zeros(len(noises)))  # z at t0
        self._is_bridged = False
        if self.white:
            self._check_white()

    def observing(self, quantities: tuple[str, ...]) -> probing.Function:
        """Return the function whose results are these quantities."""
        return probing.Function(self.problem.system.observer(quantities).program, self.f.parameters)

    def input_sizes(self, offsets: Floats) -> Floats:
        """Return each input's mean size plus its spread, of shape (inputs, len(offsets))."""
        return np.array(
            [
                abs(each.mean(offsets))
                + abs(each.envelope(offsets)) * abs(each.variance(offsets)) ** 0.5
                for each in self.levels
            ]
        )

    def attempt_work(self, *, stiff: bool) -> float:
        """Return the cost of one substep of one path."""
        if self.is_builtin:
            return half_oscillator.ATTEMPT_WORK
        program = self.f.program
        explicit = _TERM_WORK * (len(program.terms) + 2 * len(program.operations))
        return explicit * (1 + stiff) + stiff * _STIFF_WORK * program.result_count**2

    def _gains(self, offsets: Floats) -> Floats:
        places = [self.f.program.result_count + k for k in self.white]
        return probing.white_gains(self.f, self.problem.t0 + offsets, self.start, places)

    def _state_weights(self, quantity: str) -> Floats:
        """Return a linear quantity's weights on the states, or NaN for any other."""
        states = self.f.program.result_count
        form = linear_form_or_none(self.problem.system, quantity)
        return np.full(states, np.nan) if form is None else form.weights[:states]

    def _moved_by(self, direction: Floats) -> NDArray[np.bool_]:
        """Tell which quantities change as z does, in the entries where `direction` is not zero."""
        if self.observer is None:
            return direction[: len(self.request.quantities)].astype(np.bool_)
        t = self.problem.t0 + np.linspace(0, self.span, len(_PROBED_SIZES))
        z = probing.irregular_points(self.start, _PROBED_SIZES, len(t))
        values = self.observer(t, z)
        moved = self.observer(t, np.where(direction != 0, z[::-1], z))
        is_moved: NDArray[np.bool_] = ((moved != values) & np.isfinite(values)).any(axis=0)
        return is_moved

    def _quantities_with(self, input: int) -> NDArray[np.bool_]:
        return self._moved_by(np.eye(self.start.size)[self.f.program.result_count + input])

    def _check_white(self) -> None:
        """Refuse what white noise gives no meaning to, and see whether peaks need a bridge."""
        system, quantities = self.problem.system, self.request.quantities
        for k in self.white:
            system.check_white(system.inputs[k])
            if (uses := self._quantities_with(k)).any():
                raise ValueError(
                    f"a quantity must not contain the white noise {system.inputs[k]}, whose "
                    f"variance is infinite, got {quantities[uses.argmax()]!r}"
                )
        if not self.request.peaks:
            return
        gains = abs(self._gains(np.linspace(0, self.span, len(_PROBED_SIZES)))).max(axis=(0, 1))
        self._is_bridged = bool(self._moved_by(np.pad(gains, (0, len(system.inputs))))[0])
        if self._is_bridged and np.isnan(self._state_weights(quantities[0])).any():
            raise ValueError(
                "of must be linear where it contains a state that white noise drives directly, "
                f"got {quantities[0]!r}; ask for that state, or use a coloured noise"
            )

    def is_additive(self, input: int) -> bool:
        """Tell whether an input enters f linearly, with a gain free of z, and no quantity."""
        try:
            self.problem.system.check_white(self.problem.system.inputs[input])
        except ValueError:
            return False
        return not self._quantities_with(input).any()

    def tapers(self, plan: Plan, inputs: list[int], *, parts: int) -> dict[int, taper.Taper]:
        """Return the tapers of some inputs, for a plan with `parts` nodes in a step."""
        return {
            k: taper.Taper(
                plan.channels[k].lines, self.problem.noises[k].source, plan.times[1], parts
            )
            for k in inputs
        }

    def with_tapers(self, draft: Plan, choices: Choices) -> Plan:
        """Return a draft of the run itself, with the inputs tapered that the pilot chose."""
        tapers = self.tapers(draft, choices.tapered.tolist(), parts=2)
        return draft.with_lines({k: each.lines() for k, each in tapers.items()})

    def white_cross_covariances(self) -> Floats:
        """Return Cxy(t, t) of shape (outputs, quantities) if the first input is white, else none.

        It is intensity e^2 B / 2, from half of the delta, and NaN for a nonlinear quantity.
        """
        if 0 not in self.white:
            return np.zeros(0)
        intensity = self.problem.noises[0].source.white_intensity
        weights = np.array([self._state_weights(each) for each in self.request.quantities])
        gains = np.einsum("tn,qn->tq", self._gains(self.offsets)[:, 0], weights)
        halves: Floats = intensity / 2 * self.levels[0].envelope(self.offsets)[:, None] ** 2 * gains
        return halves

    def _input_channels(self, mesh: Mesh, choices: Choices) -> list[Channel]:
        if self.is_builtin:
            slowest = half_oscillator.slowest_rate(self.f.parameters)
            sensitivity = Sensitivity(max(slowest, 1 / self.span), resonates_below=0.0)
        else:  # the step follows the motion, so it too bounds the frequencies that can resonate
            top = max(2 * choices.fastest_rate, 1 / choices.step)
            sensitivity = Sensitivity(top, resonates_below=top)
        tolerance, channels = _NOISE_SHARE * self.request.tolerance, []
        for noise, levels in zip(self.problem.noises, self.levels, strict=True):
            lines = make_lines(noise.source, self.problem.t0, mesh, sensitivity, tolerance)
            envelope = levels.envelope(mesh.nodes)
            if lines.basis.size and (envelope != 1).any():
                lines = replace(
                    lines, basis=lines.basis.reshape(envelope.size, -1) * envelope[:, None]
                )
            channels.append(Channel(lines, levels.mean(mesh.nodes), envelope))
        return channels

    def _white_channels(self, nodes: Floats, gains: Floats, *, bridged: bool) -> list[Channel]:
        """Return a channel of kicks for each white input, then any for the peaks' bridge."""
        gaps = np.diff(nodes, prepend=0.0)
        deviations = [
            self.levels[k].envelope(nodes - gaps / 2)
            * np.sqrt(self.problem.noises[k].source.white_intensity * gaps)
            for k in self.white
        ]
        if bridged:  # a step has two gaps
            weights = self._state_weights(self.request.quantities[0])
            effects = np.einsum("tkn,n->kt", gains, weights) * deviations
            deviations.append(np.sqrt(2 * (effects**2).sum(axis=0)))
        return [Channel(NO_LINES, np.zeros(nodes.size), each) for each in deviations]

    def _dynamics(self, gains: Floats) -> Dynamics:
        problem = self.problem
        means, variances = problem.initial_moments
        laws = {i: v for i, v in enumerate(problem.initial_values) if isinstance(v, Distribution)}
        random_states = sets.distinct(np.flatnonzero(variances), np.array([*laws], np.int64))
        return Dynamics(
            f=None if self.is_builtin else self.f.program,
            parameters=self.f.parameters,
            states=means.size,
            inputs=len(problem.noises),
            t0=problem.t0,
            initial_means=means,
            random_states=random_states,
            initial_deviations=np.sqrt(variances[random_states]),
            given_states=np.array([*laws], np.int64),
            distributions=tuple(laws.values()),
            kick_channels=len(self.white),
            kick_gains=gains,
        )

    def mesh(self, step: float, *, parts: int) -> Mesh:
        """Return steps of at most this length, with `parts` nodes in each."""
        # A stationary noise needs an even grid. Another may start from nothing, in a way that looks
        # the same at every scale, and early outputs then need steps in proportion.
        graded = [
            levels.time_scale
            for noise, levels in zip(self.problem.noises, self.levels, strict=True)
            if not isinstance(noise.source, StationaryNoise)
        ]
        return make_mesh(self.offsets, self._stops, step, parts, max(graded, default=0.0))

    def draft(self, choices: Choices, mesh: Mesh, *, final: bool = True) -> Plan:
        """Return a plan under random sampling that gathers power sums about zero, and no more.

        A bridge's random numbers would swamp the effect of halving the step. So unless the draft is
        `final`, a quantity that needs one is watched itself, in place of its peaks.
        """
        request, nodes = self.request, mesh.nodes
        peaks = "" if self._is_bridged and not final else request.peaks
        bridged = self._is_bridged and final
        channels = self._input_channels(mesh, choices)
        gains = np.zeros(0)
        if self.white:
            gains = self._gains(nodes)
            channels += self._white_channels(nodes, gains, bridged=bridged)
        dynamics = self._dynamics(gains)
        count = len(request.quantities)
        noise_work = _SUM_WORK * mesh.output_nodes.size * count + sum(
            _NODE_WORK * nodes.size + _PRODUCT_WORK * each.lines.basis.size for each in channels
        )
        group = _group_size(nodes.size, dynamics.states)
        placed, randomness = _lay_out(channels, dynamics)
        plan = Plan(
            times=nodes,
            channels=placed,
            randomness=randomness,
            dynamics=dynamics,
            stepping=Stepping(
                choices.strain_limit, choices.scales, halved_until=choices.halved_until
            ),
            gathering=Gathering(
                observer=self.observer.program if self.observer else None,
                quantities=count,
                output_nodes=mesh.output_nodes,
                centres=np.zeros((mesh.output_nodes.size, count)),
                peaks=peaks,
                bridged=bridged,
                allows_escape=bool(request.peaks),
            ),
            group=group,
            chunk=group,
            noise_work=noise_work,
            attempt_work=self.attempt_work(stiff=choices.linear_part.size > 0),
        )
        return with_half_step(plan, choices, 1)

    def finish(self, draft: Plan, choices: Choices) -> Plan:
        """Return the plan of the run itself."""
        request, first = self.request, draft.channels[0].lines
        outputs, count = draft.gathering.centres.shape
        plan = draft.with_gathering(
            centres=choices.centres,
            pairs=count > 1 and outputs * count**2 <= _MOST_PAIRS,
            two_time=request.two_time,
            # Cxy costs less from the phasors than from y when there are fewer of them than outputs.
            by_phasors=choices.allows_phasors
            and request.two_time
            and draft.dynamics.inputs == 1
            and first.basis.size > 0
            and 2 * first.count < outputs,
            density_output=request.density_output,
            density_bins=DENSITY_BINS,
            density_boxes=choices.density_boxes,
            levels=np.array(request.levels, float),
        )
        plan = replace(plan, chunk=max(_chunk_size(plan.path_work), plan.group))
        if request.amplitudes == "fixed":
            channels, randomness = _lay_out(plan.channels, plan.dynamics, request.tolerance)
            plan = replace(plan, channels=channels, randomness=randomness)
        return with_sobol(plan, choices, self.white) if request.sampling == "sobol" else plan

    def build(self, choices: Choices) -> Plan:
        """Return the plan that these choices give."""
        draft = self.draft(choices, self.mesh(choices.step, parts=2))
        return self.finish(self.with_tapers(draft, choices), choices)


def with_half_step(plan: Plan, choices: Choices, half_step: int) -> Plan:
    """Return the plan with steps of 2 `half_step` nodes, and their tableaus if it is stiff."""
    plan, steps = plan.with_stepping(half_step=half_step), np.diff(plan.times[:: 2 * half_step])
    if not (choices.linear_part.size and steps.size):
        return plan
    tableaus, places = make_tableaus(choices.linear_part, choices.scales, steps)
    return plan.with_stepping(tableaus=tableaus, tableau_of_step=places)


def _lay_out(
    channels: list[Channel] | tuple[Channel, ...], dynamics: Dynamics, fixed_within: float = 0.0
) -> tuple[tuple[Channel, ...], Randomness]:
    """Give each channel its rows: after the initial values, those of nodes, then the phasors.

    With a tolerance `fixed_within`, the phasors have fixed amplitudes.
    """
    node_rows = np.cumsum([max(dynamics.random_states.size, 1), *(c.node_rows for c in channels)])
    first_phasor = node_rows[-1] + node_rows[-1] % 2
    phasor_rows = np.cumsum([first_phasor, *(2 * each.lines.count for each in channels)]).tolist()
    placed = tuple(
        replace(each, first_node_row=node_row, first_phasor_row=phasor_row)
        for each, node_row, phasor_row in zip(
            channels, node_rows.tolist(), phasor_rows, strict=False
        )
    )
    if not fixed_within:
        return placed, Randomness(phasor_rows[-1], np.zeros(0, np.int64))
    phasors = [each.lines.fixed_phasors(fixed_within) for each in channels]
    return placed, Randomness(phasor_rows[0], np.concatenate(phasors))
