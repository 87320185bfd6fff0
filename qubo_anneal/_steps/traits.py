"""Facts about a model and its options, by which heuristics of several families tell whether they apply."""

import numpy as np

from .._model.domain import WIDE_RANGE
from .._model.remainder import Remainder, split_objective
from .._objectives.functions import Functions
from .._objectives.quadratic import QuadraticObjective
from .._runtime.memory import CAPACITY, grid_size
from .._settings import tuning
from .context import Context

NEARLY_ALL = 0.98

# Up to this maxfun a surrogate chooses each evaluation. Its own time, up to the seconds below for each, would
# make a larger budget slow, and grows with the number of variables.
_SMALL_BUDGET = 1000
_PROPOSAL_SECONDS = 0.02
_SURROGATE_SIZE = 1000
# With real variables, local searches soon overtake it in precision. So it then takes only so many evaluations
# for each real and for each discrete variable.
_SMALL_BUDGET_BY_VARIABLE = 20, 50
# A run with no budget makes more evaluations than this, so a smaller grid is enumerated. The watch for noise
# repeats a few points on top.
_USUAL_EVALUATIONS = 10_000
_NOISE_CHECKS = 3


def num_free(context: Context) -> int:
    return int(np.count_nonzero(context.model.window.upper > context.model.window.lower))


def has_count(context: Context) -> bool:
    """Tell whether some variables may be zero or in a range, or the non-zero ones are counted."""
    return bool(context.model.domain.is_optional.any())


def is_convex_program(context: Context) -> bool:
    """Tell whether one exact solve of a quadratic programme is all that is needed."""
    options, model = context.options, context.model
    is_wanted = options.polish and options.local_search == "quasi_newton" and options.directions != "learnt"
    is_plain = model.constraints.is_linear and model.domain.is_continuous and not model.is_guessed.any()
    is_small = model.constraints.num_linear * model.size <= tuning.DENSE_MATRIX_SIZE**2
    if not (is_wanted and is_plain and is_small and isinstance(model.objective, QuadraticObjective)):
        return False
    return bool(model.objective.is_convex)


def is_general(context: Context) -> bool:
    """Tell whether neither the model nor the options call for one special method."""
    is_special = has_count(context) or context.options.directions == "learnt" or is_convex_program(context)
    return not (is_special or has_small_budget(context))


def _is_plain_function(context: Context) -> bool:
    """Tell whether the objective is a Python function in a finite box, and no option chooses the method."""
    model, options = context.model, context.options
    is_open = options.leaves_annealing_open and options.restarts
    is_open = is_open and not options.changed.keys() & {"local_search", "cardinality_method"}
    return bool(is_open and context.run.memory and num_free(context) and not model.is_guessed.any())


def can_enumerate(context: Context) -> bool:
    """Tell whether the budget covers every point of a Python function."""
    limits = context.run.limits
    if not _is_plain_function(context) or limits.maxiter is not None:
        return False
    budget = limits.maxfun or (CAPACITY if limits.max_time else _USUAL_EVALUATIONS)
    return grid_size(context.model.window) + _NOISE_CHECKS <= min(budget, CAPACITY)


def has_small_budget(context: Context) -> bool:
    """Tell whether a Python function has so few evaluations that a surrogate should choose each one."""
    window, limits = context.model.window, context.run.limits
    if not (limits.maxfun and limits.maxfun <= _SMALL_BUDGET and _is_plain_function(context)):
        return False
    if can_enumerate(context) and limits.target is None and limits.max_time is None:
        return False
    has_steps = limits.maxiter is None or limits.maxiter >= limits.maxfun
    has_time = limits.max_time is None or limits.max_time >= _PROPOSAL_SECONDS * limits.maxfun
    widths = window.upper - window.lower
    is_graded = (widths > 0) & (~window.is_integer | (widths > WIDE_RANGE))
    is_blind = not (context.model.objective.has_gradient and is_graded.any())
    fits = context.model.size <= _SURROGATE_SIZE and not (window.is_optional & is_graded).any()
    allowances = np.where(is_graded, *_SMALL_BUDGET_BY_VARIABLE)[widths > 0]
    is_small = not is_graded.any() or limits.maxfun <= allowances.sum()
    return bool(has_steps and has_time and is_blind and fits and is_small)


def has_terms(context: Context) -> bool:
    """Tell whether cubes are modelled from the formula's terms, and not by probing."""
    is_matrix = isinstance(context.model.objective, QuadraticObjective)
    return context.model.is_algebraic and not is_matrix and context.options.surrogate == "auto"


def may_walk(context: Context) -> bool:
    """Tell whether some integers are free, and classical moves may change them."""
    window, options = context.model.window, context.options
    is_open = options.allows_classical_steps and not {"schedule", "initial_temperature"} & options.given
    has_integers = (window.is_integer & (window.ceiling > window.floor)).any()
    return bool(is_open and has_integers and not (window.is_optional.any() or has_small_budget(context)))


def quadratic_part(context: Context) -> tuple[Functions, Remainder | None] | None:
    """Split the objective, without its soft constraints, into a quadratic and at most a few other terms."""
    model = context.model
    written = model.soft.objective if model.soft else model.objective.functions
    return split_objective(written, model.window) if written else None


def integer_share(context: Context) -> float:
    """Return the share of the free variables that are integers and in no term beyond a quadratic."""
    window = context.model.window
    is_plain, split = window.is_integer.copy(), context.part(quadratic_part)
    if split and split[1]:
        is_plain[split[1].variables] = False
    return float(is_plain[window.ceiling > window.floor].mean())


def is_integer_program(context: Context) -> bool:
    """Tell whether the model has constraints, and is quadratic in integers but for a very small part."""
    model = context.model
    if not (may_walk(context) and (len(model.constraints) or model.soft) and model.is_algebraic):
        return False
    is_known = context.part(quadratic_part) and model.constraints.algebraic.quadratic is not None
    return bool(is_known and integer_share(context) >= NEARLY_ALL)


def _has_plain_integers(context: Context) -> bool:
    options, window = context.options, context.model.window
    is_plain = options.surrogate == options.directions == "auto" and not options.centred
    return (
        is_plain and is_general(context) and bool((window.is_integer & (window.ceiling > window.floor)).any())
    )


def is_binary_quadratic(context: Context) -> bool:
    """Tell whether one cube of flips holds the whole model exactly."""
    model, window = context.model, context.model.window
    is_binary = window.is_integer.all() and (window.ceiling - window.floor <= 1).all()
    fits = model.size <= (context.options.dimension or context.capacity.comfortable)
    is_plain = isinstance(model.objective, QuadraticObjective) and not len(model.constraints)
    return bool(is_binary and fits and is_plain and _has_plain_integers(context))


def needs_exchanges(context: Context) -> bool:
    """Tell whether linear constraints tie integers together, so that cubes must move several at once."""
    model = context.model
    return _has_plain_integers(context) and bool(
        model.domain.is_integer[model.constraints.matrix.indices].any()
    )


def allows_linear_solves(context: Context) -> bool:
    """Tell whether the model has constraints, and the options leave room for LPs and classical moves."""
    model, options = context.model, context.options
    is_wanted = options.leaves_annealing_open and options.restarts and num_free(context)
    is_wanted = is_wanted and not options.changed.keys() & {"local_search", "population", "polish"}
    # Swaps refit a quadratic in reals themselves, and a frontier would pay for linearising it at each return.
    is_refitted = has_count(context) and isinstance(model.objective, QuadraticObjective)
    is_refitted = is_refitted and model.constraints.is_linear and not model.domain.is_integer.any()
    is_served = is_refitted or has_small_budget(context)
    return bool(is_wanted and (len(model.constraints) or model.soft) and not is_served)


def is_mixed_linear(context: Context) -> bool:
    """Tell whether the model is linear as it stands and has integers, so that LPs are its local solves."""
    model, window = context.model, context.model.window
    has_integers = (window.is_integer & (window.floor < window.ceiling)).any()
    if not (has_integers and model.constraints.is_linear and allows_linear_solves(context)):
        return False
    return not has_count(context) and model.quadratic is not None and not model.quadratic.matrix.nnz


def suits_local_solves(context: Context) -> bool:
    """Tell whether the model has constraints in algebra, for a solver that uses their derivatives."""
    model, options = context.model, context.options
    is_wanted = options.leaves_annealing_open and options.polish and options.restarts
    is_wanted = is_wanted and not options.changed.keys() & {"local_search", "population"}
    is_fit = model.is_algebraic and len(model.constraints) and num_free(context)
    is_served = is_integer_program(context) or is_mixed_linear(context)
    return bool(is_wanted and is_fit and is_general(context) and not is_served)


def is_tightly_constrained(context: Context) -> bool:
    """Tell whether the constraints are too many for moves that only a penalty holds to them."""
    model = context.model
    is_tight = model.size > tuning.SMALL_MODEL and len(model.constraints) > tuning.LOOSE_ROWS * model.size
    return is_tight and suits_local_solves(context) and not model.window.is_integer.all()


def suits_magnitudes(context: Context) -> bool:
    """Tell whether local searches from starts of every magnitude are worth their cost."""
    model, options, size = context.model, context.options, num_free(context)
    if not (options.leaves_annealing_open and options.polish and options.restarts and size):
        return False
    if not is_general(context):
        return False
    if context.is_fit:
        return not model.window.is_integer.all() and context.region.dimension > 0
    # Constraints in algebra have restarts of their own, and a quadratic looks the same at every magnitude.
    is_served = (model.is_algebraic and len(model.constraints)) or model.quadratic is not None
    is_worthwhile = size <= tuning.MAGNITUDE_SIZE and model.magnitudes.is_unknown.any() and not is_served
    return bool(is_worthwhile and context.region.dimension)


def is_led_by_magnitudes(context: Context) -> bool:
    """Tell whether the problem is a fit, or is small and has bounds that span decades."""
    has_decades = context.model.magnitudes.spans_decades.any() and num_free(context) <= tuning.LEADING_SIZE
    return suits_magnitudes(context) and bool(context.is_fit or has_decades)


def can_learn_covariance(context: Context) -> bool:
    most = min(tuning.CMAES_SIZE, context.capacity.comfortable)
    is_small = num_free(context) <= tuning.CMAES_SIZE and context.model.domain.is_continuous
    return is_small and context.region.is_box and 1 < context.region.dimension <= most


def suits_covariance(context: Context) -> bool:
    if not (context.options.leaves_steps_open and is_general(context) and can_learn_covariance(context)):
        return False
    return not has_terms(context) or context.region.dimension <= tuning.CMAES_FORMULA_SIZE
