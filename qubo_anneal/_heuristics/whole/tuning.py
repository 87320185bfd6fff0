"""The tuned numbers of the search by whole questions. benchmarks/oracle.py measures their effect."""

# Where it applies.
NARROW = 15  # In the default search, integers may range this far. Wider ones are better served by the walk.
ALONE_ABOVE = 30  # With fewer variables, cubes and CMA-ES still help the oracle preset.
MOST_VARIABLES = 200_000  # In more, even a small region takes too long to cut out.

# Questions.
LEVELS = 8  # Twelve did worse on pair terms at the same number of sweeps.
MOST_BITS, MOST_TERMS = 20_000, 300_000  # A larger question takes over 0.1 s to build, and becomes a region.
READS, REMOTE_READS = 4, 16  # Penalties are learnt from their spread. A QPU's reads cost little.
RECOMBINED, SPARSE = 4, 8  # So many are recombined, if there are at most so many terms for each variable.

# Temperatures, in units of a penalty's cost or of the spread of the objective's fields.
HOT_PENALTY, HOT_OBJECTIVE, COOLING = 0.35, 0.8, 5  # An independent set freezes from 0.3 to 0.1 of one gain.
HOT_GRADED, COLD_GRADED = 0.5, 0.05

# Effort.
FIRST_SWEEPS, MOST_SWEEPS = 200, 20_000  # Each round doubles them.
MAIN_SWEEPS = 800  # Where calls are counted and not timed, a longer anneal is worth 1% on pair terms.
CALL_SHARE = 0.12  # A call takes at most this share of max_time, and a turn ends once it has had as much.
OWN_TIME = 0.25  # Anneals grow until building and judging take this share of the sampler's time.
TURN_STEPS = 3
PATIENCE = 12  # A round ends after so many questions with no gain.
ADOPTION = 4  # After so many, its regions move to the run's incumbent, if that is better.
RESTART_ROUND = 2  # A later round keeps the penalties, and so skips the questions that learn them.

# Its claim on the budget, where the integer walk's is 4.
SHARE, STEP_COST = 1.0, 10
# A sampler beats every other heuristic on packings, unless one is so small that HiGHS proves its optimum.
PACKING_SHARE, LEAST_PACKING = 6.0, 200
RISING, LEADING = 2.5, 8.0  # Each new incumbent multiplies the claim, up to a limit.
FADING, BEHIND = 0.75, 0.15  # Each question that leaves it behind cuts the claim, down to a limit.
MAIN_SHARE, MAIN_OPENING, MAIN_STEPS = 8.0, 8, 100  # These hold under the oracle preset, and for a QPU.
BILLED_OPENING = 16  # So many turns use up the default cap, before smaller questions can.
