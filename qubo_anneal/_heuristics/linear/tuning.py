"""The tuned numbers of the heuristics for linear models. Those of a kernel stand with that kernel."""

# Shares of the budget. A heuristic that gains nothing while another family holds the best point has its claim
# halved after each PATIENCE turns, so that it takes little from a better engine.
PATIENCE, LEAST_URGENCY = 1.5, 0.04
LEADING_URGENCY = 3.0  # This applies while the best point is one of this family's, or there is none.
MANY_PRODUCTS, PRODUCT_DISCOUNT = 0.25, 0.1  # With so many products for each variable, claims fall to this.
MOST_IDLE_TURNS = 3  # Where neither time nor steps are limited, nothing else would end its turns.
WORK_PER_STEP = 2_000_000  # A kernel reads this many entries in a step, which takes 5 to 10 ms.
COMPILING_SECONDS, GRACE_SECONDS = 1.5, 1.0  # A run whose kernel took longer to load still has this long.

# Branch and bound on the whole model.
SMALL_PROGRAM = 3_000  # With at most this many entries, HiGHS often finishes before a process could start.
LARGEST_COUNTED = (
    30_000  # With more entries, HiGHS may go seconds between the checks at which work is counted.
)
LARGEST_PROGRAM = 3_000_000  # With more, its presolve alone takes minutes and gigabytes.
FIRST_EFFORT = 100  # The first solve may pass this many of HiGHS's checks, and each restart twice as many.
STRETCH = 0.05  # A turn takes this share of max_time.
PROOF_TOLERANCE = 1e-6  # HiGHS's values are exact to this share.

# Neighbourhoods.
FIRST_SIZE, FIRST_SHARE = 150, 0.3  # The first frees this many integers, or this share if that is fewer.
GROWTH, LEAST_GROWTH = 1.0, 0.15  # A size changes by this share at first, and by ever less down to that.
NEIGHBOURHOOD_SECONDS = 0.15, 0.02, 10.0  # A solve takes the first, or that share of max_time up to the last.
NEIGHBOURHOOD_EFFORT = 150  # It may pass this many of HiGHS's checks where work is counted.
COMPLETION_PATIENCE = 3.0  # A completion may take this many times as long, since a point depends on it.
ENTRIES_PER_SECOND = 400_000  # HiGHS would pass its time limit in the presolve of a larger neighbourhood.
NEAR_MISS_DISCOUNT = 0.4  # Constraint weighting mends a near miss more often than a neighbourhood does.
NEIGHBOURHOOD_NODES = 500
NARROW_RANGE, FEWEST_DECISIONS = 8, 10  # Wider integers follow the others, if there are this many of those.
WIDE_RANGE = 100  # Followers that range further are taken as real in a neighbourhood, and rounded after it.
RELAXATION_SHARE, RELAXATION_ITERATIONS = 0.05, 10_000  # These limit the LP that guides RINS.

# Constraint weighting.
UNTIL_FEASIBLE = 12.0  # Its claim is this many times as large while no point is feasible.
WEIGHTING_SHARE, WEIGHTING_STEPS = 0.025, 10  # A turn takes this share of max_time, or else this many steps.

# Critical paths. Temperatures are in typical uphill moves: shops freeze near 0.5, and routes near 0.1.
HOTTEST, COLDEST = 1.5, 0.04
HEEDLESS = 30.0  # At this heat costs hardly count, and the search is for a feasible point alone.
ABOVE_FREEZING, BELOW_FREEZING = 3.0, 0.6  # Later anneals keep this near where the best point was found.
FIRST_ANNEAL, LONGEST_ANNEAL = 0.04, 0.3  # These are shares of max_time. Each anneal doubles the last.
FIRST_ANNEAL_STEPS = 12
