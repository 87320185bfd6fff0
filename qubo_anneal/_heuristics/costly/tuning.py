"""The tuned numbers of the search for costly functions."""

# Space. A variable with more values than this is graded: each proposal draws a few, with steps of all sizes.
LISTED_VALUES = 8
GRADES = 6
FINEST_STEP = 1e-3
# Positive bounds with this ratio, such as a learning rate's, are searched evenly in the logarithm.
LOG_RATIO = 100
# A number's position and three cosines of it describe any effect of four values, and a smooth one of more.
MOST_COLUMNS = 4
# A grid of this many points can be checked against the constraints, and scored, in a fraction of a second.
LISTED_POINTS = 5000

# The prior of each setting is log-normal, with this median and this deviation of the logarithm. The first six
# are variances, which add up to about 1. They are wide, so that some tens of evaluations overrule them.
PRIORS = {
    "linear": (0.5, 2.0),
    "pairs": (0.2, 2.0),
    "remainder": (0.3, 2.0),
    "adjacent": (0.05, 2.0),
    "shared": (0.05, 2.0),
    "noise": (0.003, 3.0),
    "decay": (1.0, 1.0),
    "detail": (0.15, 2.0),
}
# There is a relevance for each variable, and few evaluations for each, so this prior is narrower.
RELEVANCE_SPREAD = 1.0
# Learning costs the cube of the evaluations. It takes a few steps whenever they have grown by this share,
# and by a number within these limits. Of more than so many it reads only that many, and takes one step.
NEWS_SHARE = 0.08
NEWS = 3, 24
LEARNING_STEPS = 3
MOST_LEARNT = 300
MOST_MODELLED = 500
# Penalties and near-failures give values a long tail, which the evidence may choose to compress this much.
WARPS = (0.0, 0.3, 1.0, 4.0)
OUTLIER = 1e3

# Random points come first. More would be wasted: in many variables, the surrogate learns best near good ones.
FIRST_POINTS = 6
RANDOM_POINTS = 20
# A faithful draw in many variables, and the full expected improvement, explore more than a small budget can
# repay. So deviations are scaled down: by the first factor in draws, and by one of the others in scores.
DRAW = 0.6
CAUTIONS = (0.4, 0.7)
# These bound the time of a proposal. Constraints need more bits, since only some changes fit together.
MOST_CHANGES = 200
MOST_BITS = 40, 100
MOST_PENDING = 100
READS = 3
# The best pairs of changes, and parts of each read of these sizes, lie between one change and a whole read.
PAIRS = 12
PART_SIZES = (2, 3, 4, 6, 9, 14, 22)

# An incumbent that has stood for this share of its single changes is likely a local minimum. The second share
# of the proposals then go to another basin, which differs in the third share of the variables.
PATIENCE = 0.7
EXCURSIONS = 0.7
BASIN = 0.25
# A basin is worn out when as many points lie within this many changes of its best.
NEIGHBOURHOOD = 2
# A graded variable's step counts as a whole change from this share of its range on.
LONG_STEP = 0.25

# Penalties make a question rugged, so it is annealed, and asked again if no read meets the constraints.
SWEEPS = 100
PENALTY_ROUNDS = 3
# The search for a new feasible point gives up after so many tries, each of so many steps.
ATTEMPTS = 6
REPAIRS = 8
PROJECTIONS = 15
MOST_NODES = 1000

# The noise watch pays for a repeated point after turns 1, 2, 4 and so on, so turns are long.
TURN_LENGTH = 50
# Under noise, a grid with nothing new left has its leaders evaluated again: each this much less often.
REPEAT_ODDS = 0.3
# A whole grid is evaluated in this many batches, and the best few of each go to the pool.
ENUMERATION_STEPS = 20
POOLED = 12
# A point that is told settles one that is out if they differ by less than this share of each real range.
ROUNDING = 0.01
