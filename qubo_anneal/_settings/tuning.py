"""Our tuned numbers, each with its reason."""

# Missing bounds
WINDOW_REACH = 10.0  # an open side is first closed this many times the start's size away, or this far
WINDOW_MARGIN = 0.3  # a point within this share of the window from a guessed side presses against it
WINDOW_GROWTH = 9.0  # widths that such a side then moves out: a decade at a time
LOCAL_REACH = 1e4  # widths that one local search may go past a guessed side
RUNAWAY = 1e15  # floats no longer resolve a step of 1 far beyond this, so a descent to here is unbounded

# Sizes
DENSE_MATRIX_SIZE = 4000  # variables, up to which a quadratic may be held as a dense matrix (128 MB)
DENSE_SOLVER_SIZE = 120  # variables: SLSQP's cost grows with their cube, and an iteration cannot be stopped
DENSE_SOLVER_ROWS = 1000  # and with the rows
REGION_WORK = 1e9  # rows times variables times the fewer of them, up to which cubes keep the linear rows
SMALL_MODEL = 20  # variables, up to which cubes take part whatever the constraints
LOOSE_ROWS = 0.1  # constraints for each variable, up to which they take part in a larger model

# The length of a run with no budget, in steps
LEAST_STEPS = 400
MOST_STEPS = 4000
MOST_PROBED_STEPS = 800  # where a surrogate costs evaluations
OFFERS = 10  # to each variable, for each variable that the problem has
TERM_WORK = 3e6  # the most steps times terms, which is a few seconds
DOUBLINGS = 2, 3  # while it still gains; the second for fits, which start shorter

# Rounds
ROUND_GROWTH = 1.2  # each is this much longer than the one before, since the right length is unknown
FIRST_ROUND = 0.05  # the first round's share of the budget; its local search shows what later ones will cost
LEAST_RESERVE = 0.03  # the least share of the budget that is kept for the last local search
SAFE_SHARE = 0.7  # of the time that is left, for a call that may overrun its own limit
CLOSING_GRADIENTS = 30  # that it needs, where each costs a finite difference for every variable
SINGLE_RESERVE = 0.2  # the share that is kept where no earlier local search shows the cost
THRIFTY_SHARE = 0.1  # the most that one local search gets where finite differences cost evaluations
REHEAT = 0.5  # the share of the temperatures that a round skips if it starts from the best point
REUNION = 0.7  # the share after which the best point joins the agents; any sooner, they would all follow it
POLISHED_AGENTS = 3  # the best agent's minimum is often not the best minimum
LEAST_GAIN = 1e-5  # a relative gain smaller than this only refines a known minimum

# Magnitudes
DECADE = 10.0  # a range whose ends are closer in size than this leaves no doubt of the magnitude
MANY_DECADES = 1e3  # bounds so far apart in size suggest that the user thinks in logarithms
DEPTHS = 2.0, 16.0  # decades below its bound to which a draw reaches, where the range holds zero
START_TRUST = 0.6  # the share of the draws that take their magnitudes from x0
START_DECADES = 1.0  # and the widest deviation of those
KNEES = 0.3, 0.01  # below this share of its size a variable moves linearly: if it may change sign, and if not
# A value below this share of its bound counts as small: if the bounds span decades, and if not.
DWARFED = 0.03, 1e-3
# The share of draws that are even in the logarithm: usually, and for fits or bounds that span decades.
PLAIN_MAGNITUDE_RATES = 0.1, 0.5
MAGNITUDE_SIZE = 60  # variables, up to which local searches are cheap enough to restart often
LEADING_SIZE = 20  # variables, up to which they take the lead where bounds span decades
MOST_SQUARES = 20_000  # in a formula that is read as a fit, whose Jacobian is then a dense matrix
PATIENCE = 4  # iterations over which the pace of a local search is taken
HOPE = 0.02  # a search is given up if those iterations close less than this share of its gap to the best

# Noise
NOISE_RESERVE = 0.2  # of the budget: half to choose among the best points, and half to measure the winner
NOISE_ENTRANTS = 32  # more points would each get too few draws

# Cubes
FIRST_TEMPERATURE = 0.35  # in typical effects of one bit
ENERGY_MEMORY = 0.9  # the weight of the past in the running estimate of that effect
TERM_DEGREE = 3  # a higher one lets more variables move, but its auxiliaries cost more than that gains
PACKED_BITS = 700  # in all agents' cubes together: one call takes as many at next to no extra cost
RICH_EVALUATIONS = 5000  # with this many evaluations for each variable there are four agents, not two

# Penalties
WEIGHT_RANGE = 1e-3, 1e9  # in units of the objective's spread
ADAPT_EVERY = 4  # steps, so that agents can answer one change of the weights before the next
WEIGHT_RISE, WEIGHT_FALL = 1.6, 0.85  # a row ends up met about three times in four

# CMA-ES
CMAES_SIZE = 60  # variables: a step's cost grows with their cube
CMAES_FORMULA_SIZE = 12  # in more variables, a formula's terms are the better guide

# Sweeps. Work is counted in operations on a vector, which take about a nanosecond.
SWEEP_ENTRIES = 4e6  # terms that one sweep may evaluate: their instructions take about 200 MB to lay out
VISIT_ENTRIES = 500  # the same for each variable, beyond which cubes and their matrix products are quicker
SWEPT_ROWS = 0.25  # for each variable: under more rows, single variables can hardly move
PENALISED_STEPS = 60  # in the first anneal under rows, in which their weights can rise a thousandfold
OVERSHOOT = 0.015  # of a range: far offers reach so far past each bound and stop at it, as many minima do
LEAST_SWEEPS = 2000  # that maxfun must afford; cubes make more of fewer evaluations
STEP_WORK = 3e6  # in one step: the loop's own costs are then small, and the clock is still watched closely
STEPS_PER_CALL = 30  # that a billed oracle affords: this ends a run that finds too little to ask it
FIRST_SWEEPS = 200  # in the first anneal, which then costs a few times what fusing it does
SHARED_ROUND = 0.3  # of the budget: the most that one anneal gets if cubes are waiting their turn
STRETCH = 0.4  # an anneal that needs more than this share of what is left takes it all
SETTLING_SWEEPS = 25  # at zero temperature: enough to rank two minima
LINGERING = 1.4  # a power of the position in the schedule: above 1, more time goes to the hot end
TAIL = 0.07  # the share of an anneal below its coldest temperature, for terms far weaker than the rest
TAIL_DEPTH = 1e-3  # where that ends, as a share of the coldest temperature
SINGLE_PRECISION_ERROR = 1e-3  # of the coldest temperature: the most that float32 may round a term by
POLISH_REACH = 5.0  # a full local search may gain this many times what a brief one does
BRIEF_SEARCH = 16  # iterations, after which it goes on only while its gains are steady
STEADY_GAIN = 0.6  # of the last doubling's gain must come from the next; in a long valley twice as much does
SMALL = 60  # variables, up to which a local search costs no more than an anneal

# The trial anneal that finds the temperatures
TRIAL_HEAT = 8.0  # times the spread of the objective for each variable, at which everything has melted
TRIAL_COOLING = 1.6  # from one level to the next
TRIAL_SWEEPS = 10, 6  # at each level, and then to settle a copy
TRIAL_LEVELS = 12, 60  # the least and the most
HOT_SHARE = 0.35  # the anneal starts where this share of the trial's fall in value was still to come
HOT_REACH = 30.0  # times the last value: a greater fall comes from loose bounds, not from choices
COLD_SHARE = 0.08  # it ends at half the temperature where this share was, since longer anneals freeze later

# Fusion and whole questions
FUSED_WIDTH = 4  # variables in a term, whose table has 2 to this power corners
FUSION_SWEEPS = 150  # the oracle's: blocks make the question easy, and more sweeps gained nothing
LEAST_BLOCKS = 30  # fewer bits than this need no joining
DISTINCT = 0.05  # of a variable's range: two values further apart lie in different wells
# Fusion suits a problem if it ever takes this share of the distinct variables from the loser. The second is
# for tangled graphs, where it does so now and then by luck, and one long anneal is still the better buy.
GOOD_MIX = 0.03, 0.2
TANGLED_FRONT = 0.25  # of the variables at one distance from another: more than on a lattice
LONE_GROWTH = 8.0  # from one anneal to the next where fusion is no use, so that the last gets most time
FUSED_GROWTH = 1.03, 1.2  # the same where it is of use, after a gain and after none
LONGEST_GROWTH = 1.05  # of the limit on an anneal's length, in each round
WELL_TRIALS = 8, 20  # quick anneals that show each variable's wells, and their sweeps
WELL_GAP = 0.6  # a variable has two wells if a gap in its values spans this share of their spread
WELL_SHARE = 0.7  # the oracle is asked about wells if this share of the variables have two
WELL_SWEEPS = 600  # the oracle's: the model's errors outweigh what more would gain
WELL_MENDING = 0.4, 100  # where in the schedule the anneal from its answer starts, and its sweeps
# A variable nearly always ends at a bound if its curvature is below this share of its couplings.
CORNER_CURVATURE = 0.5
CORNER_SHARE = 0.8  # the oracle is asked for the best corner if this share of the variables do
QUESTION_WORK = 2e7, 1.5e9  # the most in one call: without max_time, and with it (no call can be interrupted)
SWEEPS_PER_BIT = 30  # in a whole question, beyond which another read is worth more than a longer one
WHOLE_STEPS = 30  # in a run with no budget
