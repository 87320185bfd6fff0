"""The tuned numbers of these heuristics, each with its reason.

No one setting suits every model, so attempts vary theirs. A name that ends in ODDS is how often an attempt
takes one of two ways. A pair is a range to draw from.
"""

import numpy as np

# Claims on the budget
ATTEMPTS = 60  # in a run with no budget
ATTEMPT_SHARE = 0.08  # of the budget, past which an attempt hurries to its end
# Where steps set the pace: an attempt takes as long as some fifty steps of cubes, or ten with no integers.
STEP_COST = {True: 50.0, False: 10.0}
# Each kind's first claim on the budget. Improving a minimum gains more often than building one.
SHARES = {
    "restarts": 1.0,
    "hops": 1.0,
    "pumps": 1.0,
    "rescues": 3.0,
    "dives": 0.7,
    "priced moves": 2.0,
    "linearised neighbourhoods": 2.0,
    "neighbourhood dives": 1.2,
}
BUILDING_SHARE = 0.35  # of their claim is left to pumps and dives while the best solution keeps improving
MIXED_HOPS = 0.3  # of their claim is left to hops where there are integers, which they hold fixed
MEMORY = 1000  # choices of the integers that are remembered as tried

# Local solves
LARGE_MODEL = 1000  # free variables, past which trivial points are tried before any solve
SQP_SIZE = 80  # free variables: SLSQP is the quicker up to here, and its cost grows with their cube
SQP_ITERATIONS = 60
SQP_ODDS = {True: 0.8, False: 0.4}  # from a good start, and from a fresh one
SECOND_OPINION_ODDS = 0.3  # of trying the interior-point method where SLSQP ends infeasible
SHORT_SOLVE = 100  # interior-point iterations: most subproblems that need more are infeasible
LONG_SOLVE = 300  # the same from a fresh start
WARM_BARRIER = 1e-3  # keeps the interior-point method near its start
START_BARRIER = 1e-5, 1e-2  # the same from a fresh start, which a smaller one leaves nearer to its bounds
WARM_ODDS = 0.65  # of staying near a start that is good; leaving it finds other minima
SCALING_ODDS, STEEPNESS = 0.8, (2.0, 20.0)  # see SolverOptions
DAMPING_ODDS = 0.4  # Fitted dynamics need damped steps, and concave costs stall under them.
UNO_ODDS = 0.15  # It takes twice as long, but solves some models that our own method does not.
WHOLE = 1e-4  # a relaxed integer this close to a whole number counts as one
NEARLY_FEASIBLE = 1e-5  # of the rows' spread: a relaxation with less violation is worth going on from

# Starts and hops
SHRINKING, MAGNITUDES = (1e-3, 1.0), (0.1, 1e3)  # of starts: a wide range is seldom the size of the answer
LOOSE_BOUND = 1e6  # a bound this far from zero was most likely written to mean none
HOP_SHARE = 0.03, 0.8  # of the variables, or of the way to a fresh start
BARRING_ODDS = 0.3  # of holding one variable away from its value, which doubles a hop's cost

# Neighbourhoods
FREED = 4, 121  # integers: a few are quick to search, and many can change more
# With max_time the range is scaled, so that a search of a neighbourhood takes about this share of the budget.
NEIGHBOURHOOD_SHARE, RESIZING, SCALES = 0.02, 1.15, (0.25, 30.0)
MATES_ODDS = 0.6  # of also freeing the other options of each freed choice
LOCAL_BRANCHING_ODDS, FLIPS = 0.3, (2, 23)  # of freeing all integers, but letting only so many change
CHANGE_ODDS = 0.7  # of demanding that some integer changes

# Dives
FRESH_RELAXATION_ODDS = 0.5  # a non-convex relaxation has many minima, but each costs a long solve
DIVE_SOLVES = 14
DIVE_SHARE = 0.1, 0.7  # of the fractional variables, which are rounded between two solves
LINEAR_DIVE_SOLVES, LINEAR_DIVE_SHARE = 100, (0.05, 0.4)  # its solves are some fifty times cheaper

# Linearised models
STIFFNESS = 1.0, 1e3  # the price of missing a tangent; a low one lets good moves past its errors
CAUTION = 1e-3, 0.5  # the share of a tangent's likely error that a move is charged
COVER_ODDS = 0.3  # of holding enough variables still to make the tangents exact
OVERSHOOT = 0.0, 1.5  # how far a repair aims past a violated row, in units of its violation
MILP_ROUNDS = 3  # solves in one attempt, each with the cuts that the one before gave
BRANCHING_ODDS = 0.5  # of letting HiGHS branch after the dive
MILP_NODES = 150
MILP_GAP = 0.02  # of the predicted gain, which is itself no more exact
MILP_SHARE = 0.04  # of max_time for one solve
RESCUE_EFFORT = 3  # times as much, until a feasible point is known
MILP_SECONDS = 20.0  # with no max_time: Ctrl-C is seen only between solves

# Priced moves
PRICED_MOVES = 120  # each costs one warm solve of a linear programme
NEARBY_ODDS = 0.4  # of taking them all from one neighbourhood
LONGEST_SWAP_ROW = 300  # integers: the swaps in a row grow with the square of its length
PRICING_STIFFNESS, PRICING_CAUTION = (1.0, 30.0), (1e-4, 0.03)  # lower, since one move errs little
QUESTIONS, BILLED_QUESTIONS = 8, 2  # in one attempt
SWEEPS = 100
PRICED_TRIES = 3  # answers that the local solver completes


def log_uniform(ends: tuple[float, float], rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(ends))))
