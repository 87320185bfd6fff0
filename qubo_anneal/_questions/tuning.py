"""The tuned numbers of whole questions. benchmarks/oracle.py measures their effect."""

# The first question, which must be sound before any read has been seen.
SAFETY = 2.1  # A miss costs this many times one bit's largest gain, since a swap flips two.
FINEST_STEP = 100  # An equality is weighted for its least miss, unless that is this much below a typical bit.
NEAR_LIMIT = 3  # An inequality gets a penalty if a guess comes within this many units of its limit.
TABLES_PER_BIT = 2  # With more small rows than this, one gets its auxiliary only after it has been broken.

# The second question's penalties, in units of the spread of the objective's gradient.
FIRST_COSTS = 1.0, 0.5  # A row with a multiplier needs less, because that cancels the gradient's mean.
LEAST_COST = 0.1  # Multipliers may cancel the whole gradient, and the rows still need a penalty.
PAID = 0.75  # A soft equality keeps its full weight if more than this share of the first reads break it.

# Multipliers.
GAIN = 0.6  # The textbook step of 1 oscillates on assignments, where all reads respond at once.
MARGIN, MARGIN_GROWTH = 0.2, 0.7  # Reads aim this many deviations inside a limit, and more with many rows.
LEAST_PUSH = 0.25  # A row that every read breaks moves its target in by at least this many units.
LOOSENING = 2  # With this power of the distance, a slack row costs about the same at its limit from anywhere.
SHAKE, SHAKEN_AFTER = 0.6, 3  # After that many stalls, inexact rows' targets are moved at random, in units.

# Curvatures.
ENOUGH_FEASIBLE = 0.25  # They rise below this share of feasible reads, and fall above it.
GENERAL_BREAKS = 0.7  # The best reads lie at an inequality's limit, so it may break in this share of them.
RISE, RISE_BY_SHARE = 0.15, 0.5  # A broken row's curvature gains this share, and more if many reads break it.
COMMON_RISE = 0.1  # All gain this share for each question in a row that had no feasible read.
FALL = 0.25  # All lose this share if every read is feasible.
CAUTION, BOLDNESS = 0.3, 1.25  # That share is cut after a fall that went too far, and then recovers.
PROJECTED_BITS, PROJECTED_DENSITY = 1500, 0.1  # Projection fills the matrix, so it must be small and dense.

# Grids.
UNARY_VALUES, LISTED_VALUES = 16, 64  # An integer with more values is graded: in products, and in tables.
COMPACT_ABOVE = 2_000_000  # Products of variables are written in binary if unary would need more couplings.
ROAMING = 0.5  # This share of a variable's values lie far from the best point, while any such is taken.
SETTLING, LEAST_ROAMING = 0.8, 0.25  # Otherwise the share falls, in favour of precision.
FINER = 4  # No variable's spacing gets more than this much finer than the typical one.
FIRST_GUARD = 0.5  # The penalty on an invalid state starts at this share of a bit's largest effect.
BROKEN_GUARDS = 0.005  # It is steered so that this share of the variables end in such a state.
RESTORED = 4  # So many near misses are moved onto their constraints, as centres for the next grid.
ERROR_POINTS = 64  # A surrogate's error is measured at so many points.

# Regions.
WHOLE_ROUNDS = 4  # Questions stay whole for so many rounds, while the penalties settle.
MOST_WHOLE_ROUNDS = 8  # They stay so for longer if they still gain, or have no feasible read yet.
SHRINK, GROW = 0.7, 1.25  # A region is of most use at about the size that the sampler can just solve.
GUIDES = 8  # So many other good reads are kept.
GUIDED = 0.25  # This share of the regions begin with the variables in which a guide differs.
MOST_BLOCKS = 200  # Each block of constraints costs a pass in Python when reads are recombined.
