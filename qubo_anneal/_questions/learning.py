"""How penalties are first set, and how each question's reads change them.

A multiplier moves the reads' mean onto the row's limit, and a curvature narrows their spread. Samplers search
best under the weakest penalties that still give some feasible reads. So curvatures rise where rows break, and
all fall when most reads are feasible.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .._types import Bools, Floats, Ints
from . import tuning
from .penalties import Penalties
from .rows import Form, RowsInBits
from .terms import Terms


def safe_penalties(rows: RowsInBits, objective: Terms) -> tuple[Penalties, Floats]:
    """Return penalties that outweigh any one bit's gain, and a guess at good bits, as fractions."""
    spans = np.where(rows.is_squared, rows.greatest - rows.least, 1.0)
    soft = abs(rows.tangents(np.ones(objective.size))[1]).T @ (np.where(rows.is_hard, 0, rows.prices) * spans)
    cost = tuning.SAFETY * ((objective.reaches() + soft).max(initial=0) or 1.0)
    guess = _guess(rows, objective)
    values, is_general = rows.terms.values(guess[None])[0], rows.forms == Form.GENERAL
    is_fine = (rows.forms == Form.EQUALITY) & (rows.steps * tuning.FINEST_STEP > rows.units)
    misses = np.where(is_fine, rows.steps, rows.units / np.where(is_general, 2, 1))
    curvatures = np.minimum(2 * cost / misses**2, rows.stiffest) * (rows.forms != Form.MOOT)
    above, below = (values - rows.upper) / rows.units, (rows.lower - values) / rows.units
    sides = np.where(above > below, 1, -1) * (np.maximum(above, below) > -0.5) * is_general
    depths = np.maximum(np.minimum(rows.units, rows.upper - rows.lower) - rows.steps, rows.units / 100) / 2
    is_active, is_tabled = np.maximum(above, below) > -tuning.NEAR_LIMIT, rows.forms == Form.TABLE
    is_active[is_tabled] = is_tabled.sum() <= tuning.TABLES_PER_BIT * objective.size
    safe = Penalties(curvatures, sides * curvatures * depths, is_active, np.full(2, cost))
    return _capped(rows, safe, np.zeros(len(sides))), guess


def estimated(safe: Penalties, rows: RowsInBits, objective: Terms, bits: Floats, values: Floats) -> Penalties:
    """Return first estimates, from the ``bits`` of reads under safe penalties and the rows' ``values``.

    The multipliers cancel what they can of the objective's gradient. What is left sets the curvatures.
    """
    mean = bits.mean(axis=0)
    gradient, variances = objective.gradient(mean), mean * (1 - mean) + 1 / (len(bits) + 30)
    # A square's target may lie beside the value at which the rest of the objective holds it.
    own, pulls = rows.is_square, safe.multipliers.copy()
    pulls[own] = 2 * rows.prices[own] * (values[:, own].mean(axis=0) - rows.limits[0][own])
    offsets = replace(safe, multipliers=pulls).offsets(rows)
    shares = _breaks(rows, values - offsets, rows.is_hard)[0]
    is_active = safe.is_active | (shares > 0)
    # A soft equality that most reads break even at its full price is a part of the objective, and stays so.
    is_wish = ~rows.is_hard & (rows.forms == Form.EQUALITY)
    is_paid = is_wish & (shares > tuning.PAID)
    is_dear = (rows.forms == Form.GENERAL) & (rows.least_costs > objective.reaches().max(initial=0))
    is_firm = rows.is_hard | is_dear | (is_wish & ~is_paid)
    is_pressed = (rows.forms == Form.GENERAL) & ((safe.multipliers != 0) | (is_active & ~safe.is_active))
    slopes, multipliers = rows.tangents(mean)[1], np.where(is_firm, 0.0, pulls)
    gradient = left = gradient + slopes.T @ multipliers
    if len(priced := np.flatnonzero(((rows.forms == Form.EQUALITY) | is_pressed) & is_firm)):
        slopes, roots = sparse.diags_array(1 / rows.units[priced]) @ slopes[priced], np.sqrt(variances)
        fit = lsqr(sparse.diags_array(roots) @ slopes.T, -roots * gradient, iter_lim=30)[0]
        fit *= np.isfinite(np.where(fit > 0, rows.upper[priced], rows.lower[priced]))
        multipliers[priced], left = fit / rows.units[priced], gradient + slopes.T @ fit
    jitters, costs = objective.jitters(variances) ** 2, safe.costs
    weights = variances * (gradient**2 + jitters > 0)
    is_bound = rows.pattern.T @ (rows.forms != Form.MOOT) > 0
    if weights.any():
        weights *= is_bound if weights[is_bound].any() else 1
        whole, rest = (np.sqrt(np.average(part**2 + jitters, weights=weights)) for part in (gradient, left))
        costs = np.minimum(costs, max(rest, tuning.LEAST_COST * whole) * np.array(tuning.FIRST_COSTS))
    new = Penalties(np.where(is_paid, rows.stiffest, 0.0), multipliers, is_active, costs).filled(rows)
    return _capped(rows, new, offsets)


def learnt(old: Penalties, rows: RowsInBits, near: Floats, values: Floats) -> Penalties:
    """Return the next penalties, from the rows' ``values`` (read, row) under the ``old`` ones."""
    is_firm, offsets = old.are_firm(rows), old.offsets(rows)
    shares, feasible = _breaks(rows, values - offsets, is_firm)
    is_general, drought = rows.forms == Form.GENERAL, 0 if feasible else old.drought + 1
    at_risk = max(1, (is_general & is_firm & (shares > 0)).sum())
    multipliers, is_centred = old.multipliers.copy(), np.ones(len(shares), bool)
    if len(priced := np.flatnonzero(rows.has_multiplier)):
        multipliers[priced], is_centred[priced] = _moved(old, rows, priced, near, values[:, priced], at_risk)

    is_weak = (shares > is_general * tuning.GENERAL_BREAKS / at_risk) & (old.is_active | ~is_general)
    is_weak &= (feasible < tuning.ENOUGH_FEASIBLE) | ~is_firm
    rises = np.where(is_centred, tuning.RISE + tuning.RISE_BY_SHARE * shares, tuning.RISE / 3)
    surplus = max(0.0, feasible - tuning.ENOUGH_FEASIBLE) / (1 - tuning.ENOUGH_FEASIBLE)
    common = 1 + tuning.COMMON_RISE * min(drought, 4) if drought else 1 - old.fall * surplus
    fall = min(tuning.FALL, old.fall * (tuning.BOLDNESS if feasible else 1))
    if drought and old.fallen:  # there is a cliff, so step back and approach it more slowly
        common, fall, rises = 1 / (1 - old.fallen), tuning.CAUTION * old.fall, 0 * rises
    factors = np.where(is_weak, (1 + rises) * max(common, 1), np.where(rows.forms == Form.MOOT, 1.0, common))
    curvatures = np.clip(
        old.curvatures * factors, 1e-200 * (old.curvatures > 0), np.minimum(rows.stiffest, 1e100)
    )
    new = replace(
        old,
        curvatures=curvatures,
        multipliers=multipliers,
        is_active=old.is_active | (shares > 0),
        drought=drought,
        fall=fall,
        fallen=old.fall * surplus,
    )
    return _capped(rows, new, offsets)


def _moved(
    old: Penalties, rows: RowsInBits, priced: Ints, near: Floats, values: Floats, at_risk: int
) -> tuple[Floats, Bools]:
    """Return the next multipliers of the rows ``priced``, and whether their reads centre on target."""
    parabolas = old.parabolas(rows, rows.terms.values(near[None])[0])
    targets, multipliers, curvatures = (part[priced] for part in parabolas)
    lower, upper, units, slack = (
        part[priced] for part in (rows.lower, rows.upper, rows.units, rows.tolerances)
    )
    means, spreads, is_firm = values.mean(axis=0), values.std(axis=0), old.are_firm(rows)[priced]
    is_equality = rows.limits[0][priced] == rows.limits[1][priced]
    drifts = means - np.where(is_equality, (rows.limits[0] + old.offsets(rows))[priced], targets)

    # Rows that share bits all correct the same miss, and together would overshoot.
    pattern = rows.pattern[priced].sign()
    crowding = pattern @ ((curvatures > 0) @ pattern) / np.diff(pattern.indptr).clip(1)
    gains = tuning.GAIN * curvatures / np.maximum(crowding, 1)

    # The more rows may break, the further inside each one's reads must lie for some to meet them all.
    margins = is_firm * (tuning.MARGIN + tuning.MARGIN_GROWTH * np.sqrt(np.log(at_risk))) * spreads
    margins = np.minimum(margins, (upper - lower) / 2)
    above, below = (
        np.minimum(means + margins, values.max(axis=0)),
        np.maximum(means - margins, values.min(axis=0)),
    )
    lags = (
        rows.is_squared[priced] * multipliers / (2 * rows.prices[priced])
    )  # a soft row's miss at that price
    least = old.curvatures[priced] * units * tuning.LEAST_PUSH
    with np.errstate(invalid="ignore"):  # an open side gives NaN, which fmax passes over
        rises = np.fmax(
            multipliers.clip(0) + gains * (above - upper - lags),
            least * (values > upper + slack).mean(axis=0),
        )
        falls = np.fmax(
            (-multipliers).clip(0) + gains * (lower - below + lags),
            least * (values < lower - slack).mean(axis=0),
        )
    moved = np.where(is_equality & (curvatures > 0), multipliers + gains * drifts, rises - falls)
    return moved, np.abs(drifts) < 1.5 * spreads + 0.05 * units


def _breaks(rows: RowsInBits, values: Floats, is_firm: Bools) -> tuple[Floats, float]:
    """Return the share of the reads that break each row, and the share that break no firm one."""
    # An equality in real variables is met as nearly as the grid allows.
    is_loose = rows.has_reals & (rows.limits[1] - rows.limits[0] < rows.units)
    slack = np.where(rows.forms == Form.MOOT, np.inf, np.where(is_loose, rows.units / 2, rows.tolerances))
    is_broken = (values > rows.upper + slack) | (values < rows.lower - slack)
    shares = np.zeros(len(slack))
    some = np.unique(np.flatnonzero(is_broken.T) // len(values))
    shares[some] = is_broken[:, some].mean(axis=0)
    return shares, float(1 - is_broken[:, some[is_firm[some]]].any(axis=1).mean())


def _capped(rows: RowsInBits, penalties: Penalties, offsets: Floats) -> Penalties:
    """A soft row is never worth more than its price. A square at its stiffest is then exact."""
    most, centres, own = np.where(rows.is_squared, np.inf, rows.prices), 0 * offsets, rows.is_square
    # Under half a stride, so that the square keeps its offset.
    most[own] = 0.49 * (rows.strides * (rows.stiffest - penalties.curvatures).clip(0))[own]
    centres[own] = 2 * rows.prices[own] * offsets[own]
    return replace(penalties, multipliers=np.clip(penalties.multipliers, centres - most, centres + most))


def _guess(rows: RowsInBits, objective: Terms) -> Floats:
    """Return the corner that the objective's slopes point to, drawn towards the rows as fractions."""
    bits = np.full(objective.size, 0.5)
    if not (rows.forms == Form.GENERAL).any():
        return bits
    for _ in range(2):
        bits += (-np.sign(objective.gradient(bits)) / 2 + 0.5 - bits) * 0.9
    constants, slopes = rows.terms.tangents(bits)
    norms, crowding = (
        np.maximum(slopes.power(2).sum(axis=1), 1e-300),
        np.maximum(rows.pattern.sign().sum(axis=0), 1),
    )
    corner = bits
    for pull in 0.1 * 0.9 ** np.arange(40):  # it keeps the rows that bind at their limits
        bits = bits + pull * (corner - bits)
        values = constants + slopes @ bits
        misses = values - np.clip(values, rows.lower, rows.upper)
        bits = np.clip(bits - slopes.T @ (misses / norms) / np.sqrt(crowding), 0, 1)
    return bits
