"""The tuned numbers of these rounds, each with its reason."""

# Starts
MAGNITUDE_RATE = 0.75  # of the starts and jumps are even in the logarithm, and the rest in the range
START_AGENTS = 3, 8  # of which the best is descended from; the second where these rounds lead
# The shares of starts and of hops that first solve for linear parameters, which may switch a part off.
LINEAR_RATES = 0.6, 0.2
OPENING_STARTS = 12  # they come first, or one long round of another kind could leave no room for them
FAR_DECADES = 12.0  # the most that every other start reaches past a side that nothing tells of
FAR_STARTS = 2  # such draws for each agent, since no cube improves them

# Claims on the budget, where the other heuristics have 1 each
START_SHARE = 0.25
THRIFTY_START_SHARE = 0.05  # where differences are paid for out of maxfun
DWARFED_URGENCY = 4.0  # multiplies the first, while the best point has a value far smaller than its range
DECADES_SHARE = 1.0  # where bounds span decades, in too many variables for restarts to take the lead
LEADING_SHARE = 4.0  # of starts and of hops alike, where they take it

# A run with no budget that these rounds lead
FIT_STEPS = 36  # each is a local search
FIT_HITS = 12  # searches that must agree; the run otherwise doubles in length

# Hops
SAME_MINIMUM = 1e-3  # of the value
SHAKE_RATE = 0.15
SWAP_RATE = 0.15
GUIDED_RATE = 0.55  # where there are residuals
JUMPS_EACH, MOST_JUMPS = 8, 64  # in a question: for each variable, and in all. Each costs an evaluation
JUMP_WIDTH = 3  # variables that one jump may move: a peak has a height, a place and a width
JUMP_PRICE = 0.5  # of the best jump's gain, so that weak ones are left out
