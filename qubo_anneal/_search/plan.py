"""The plan: which phases a run has. A short table of rules makes it from the model and the options."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._checks import warn_caller
from .._heuristics.cardinality import phase as cardinality
from .._heuristics.cmaes import phase as cmaes
from .._heuristics.integer import phase as integer
from .._heuristics.nonlinear import phase as nonlinear
from .._heuristics.scales import phase as scales
from .._heuristics.sweep import corners as whole
from .._heuristics.sweep import phase as sweep
from .._settings.parts import SCHEDULES, part
from .._steps.context import Context
from .._steps.cube import phase as cube
from .._steps.phase import Phase

_ALWAYS_HONOURED = {"polish", "restarts", "population", "chain_length"}


class Rule(NamedTuple):
    """Adds a phase to the plan of each run that it applies to."""

    applies: Callable[[Context], bool]
    phase: Callable[[Context], Phase]
    is_final: bool = False  # later rules are then not consulted


RULES = [
    Rule(cardinality.penalises_count, cardinality.penalty_phase, is_final=True),
    Rule(cardinality.has_count, cardinality.swap_phase, is_final=True),
    Rule(lambda context: context.options.directions == "learnt", cmaes.cmaes_phase, is_final=True),
    Rule(cardinality.is_convex_program, cardinality.convex_phase, is_final=True),
    Rule(scales.leads, scales.start_phase),
    Rule(scales.suffices, scales.hop_phase, is_final=True),
    Rule(scales.leads, scales.hop_phase),
    Rule(scales.assists, scales.start_phase),
    Rule(nonlinear.is_continuous, nonlinear.restarts),
    Rule(nonlinear.is_mixed, nonlinear.pumps),
    Rule(nonlinear.is_mixed, nonlinear.priced_moves),
    Rule(nonlinear.is_mixed, nonlinear.neighbourhood_dives),
    Rule(nonlinear.is_mixed, nonlinear.rescues),
    Rule(nonlinear.is_mixed, nonlinear.dives),
    Rule(nonlinear.is_mixed, nonlinear.linearised_neighbourhoods),
    Rule(nonlinear.needs_no_cubes, nonlinear.hops, is_final=True),
    Rule(nonlinear.is_continuous, nonlinear.hops),
    Rule(whole.is_qubo, whole.whole_phase, is_final=True),
    Rule(whole.has_corners, whole.whole_phase),
    Rule(sweep.needs_no_cubes, sweep.sweep_phase, is_final=True),
    Rule(sweep.can_sweep, sweep.sweep_phase),
    Rule(integer.is_binary_quadratic, integer.flip_phase, is_final=True),
    Rule(integer.is_integer_program, integer.annealing_phase, is_final=True),
    Rule(integer.may_be_integer_program, integer.annealing_phase),
    Rule(integer.has_integers_in_rows, integer.exchange_phase, is_final=True),
    Rule(lambda context: not cmaes.is_worth_learning(context), cube.cube_phase, is_final=True),
    Rule(lambda _: True, cmaes.scouting_phase),
    Rule(lambda _: True, cmaes.cmaes_phase),
]


def make_plan(context: Context) -> list[Phase]:
    options, most = context.options, context.capacity.most
    if options.dimension and options.dimension > most:
        raise ValueError(f"dimension={options.dimension} is too large for this sampler; use {most} or less")
    plan = []
    for rule in RULES:
        if rule.applies(context):
            phase = rule.phase(context)
            schedule = part(options.schedule or phase.schedule, SCHEDULES)
            plan.append(replace(phase, population=options.population or phase.population, schedule=schedule))
            if rule.is_final:
                break
    return plan


def warn_of_idle_options(context: Context, plan: Sequence[Phase]) -> None:
    honoured = _ALWAYS_HONOURED.union(
        *(phase.honours for phase in plan),
        *(step.honours for phase in plan for step in (*phase.steps, *phase.closing)),
        *(("schedule", "num_temperatures") for phase in plan if phase.is_annealed),
    )
    if context.oracle is None:
        honoured -= {"reduction", "vartype", "num_candidates"}
    if idle := sorted(context.options.given - honoured):
        warn_caller(
            f"{' and '.join(idle)} can have no effect on this run, whose kinds of round are: "
            f"{', '.join(phase.name for phase in plan)}; leave {'it' if len(idle) == 1 else 'them'} out",
        )
