"""Strict inequalities and ``!=``, which among integers can be written as closed inequalities."""

import math
from fractions import Fraction

from .._objectives import tree
from .._objectives.arithmetic import ADD, MULTIPLY, WHERE
from .._objectives.decompose import linear_form
from .._objectives.operations import ABSOLUTE, COMPARISONS
from .._objectives.tree import Node
from .._types import Bools
from .simplify.substitution import variables_of

_LARGEST_DENOMINATOR = 10**6
# Where the values have no common step, two count as equal if they are this close: ten times the tolerance.
_MARGIN, _RELATIVE_MARGIN = 1e-8, 1e-12
_LEAST_STEP = 1e-6  # a smaller one could be lost in the tolerance of a large model
_TINY = 1e-3
_LARGEST_SQUARED = 1e6  # steps; the square of a larger constant would lose a step in its rounding
_WHOLE_VALUED = {"floor", "ceiling", "sign", *COMPARISONS}
_CHOOSING = {"Abs", "Max", "Min"}  # the value is one of the arguments, up to its sign


def magnification(difference: Node, is_discrete: Bools) -> float:
    """Return a power of two that brings a row in tiny units, whose steps a margin would hide, near to 1."""
    largest = _largest_factor(_terms(difference))
    is_tiny = 1e-100 < largest < _TINY and is_discrete[variables_of(difference)].all()
    return 2.0 ** -math.frexp(largest)[1] if is_tiny else 1.0


def closed(difference: Node, sign: str, is_integer: Bools, is_discrete: Bools) -> tuple[Node, float, float]:
    """Return a function and its limits that say ``difference < 0``, ``> 0`` or ``!= 0``.

    With a real variable a strict inequality is read as the closed one, since it has no best point.
    """
    below, above = _nearest_values(difference, is_integer, is_discrete)
    if sign == "<":
        return difference, -math.inf, below
    if sign == ">":
        return difference, above, math.inf
    if not above:
        raise ValueError("!= cannot be a constraint on real variables; use <=, >= or ==, or set integrality")
    gap = min(-below, above)
    # The search for integers takes quadratic rows whole.
    if (form := linear_form(difference)) and gap > 1e-3 and abs(form[1]) < _LARGEST_SQUARED * gap:
        return tree.power(difference, tree.number(2.0)), gap**2, math.inf
    return tree.apply(ABSOLUTE, difference), gap, math.inf


def _nearest_values(difference: Node, is_integer: Bools, is_discrete: Bools) -> tuple[float, float]:
    """Return limits on the negative and on the positive values that the difference takes."""
    terms = _terms(difference)
    constant = sum(node.scale for node in terms if node.is_number)
    step = _common([_step(node, is_integer) for node in terms if not node.is_number])
    margin = max(_MARGIN, _RELATIVE_MARGIN * max(abs(constant), _largest_factor(terms)))
    if not math.isfinite(constant):
        return 0.0, 0.0
    if step:
        count = Fraction(constant) / step
        if math.isclose(count, round(count), rel_tol=1e-15):
            count = Fraction(round(count))
        below, above = (
            float((count - math.floor(count) - 1) * step),
            float((count - math.ceil(count) + 1) * step),
        )
        if min(-below, above) >= _LEAST_STEP:
            return below, above
    return (-margin, margin) if is_discrete[variables_of(difference)].all() else (0.0, 0.0)


def _largest_factor(terms: list[Node]) -> float:
    return max((abs(node.scale) for node in terms if not node.is_number), default=0.0)


def _terms(node: Node) -> list[Node]:
    if node.operation is not ADD:
        return [node]
    return [term for arg in node.args for term in _terms(arg.times(node.scale))]


def _step(node: Node, is_integer: Bools) -> Fraction | None:
    """Return a number of which every value of the node is a whole multiple, if one is known."""
    if not math.isfinite(node.scale):
        return None
    scale = abs(Fraction(node.scale).limit_denominator(_LARGEST_DENOMINATOR))
    if not math.isclose(scale, abs(node.scale), rel_tol=1e-15):
        return None
    if node.operation is None:
        return scale if node.variable is None or not scale or is_integer[node.variable] else None
    name = node.operation.name
    if name in _WHOLE_VALUED:
        return scale
    steps = [_step(arg, is_integer) for arg in node.args[node.operation is WHERE :]]
    if (common := _common(steps)) is None:
        return None
    if node.operation is MULTIPLY:
        return scale * math.prod(step or 0 for step in steps)
    if name[0] == "^" and name[1:].isdecimal():
        return scale * common ** int(name[1:]) if common.denominator <= _LARGEST_DENOMINATOR else None
    return scale * common if node.operation in (ADD, WHERE) or name in _CHOOSING else None


def _common(steps: list[Fraction | None]) -> Fraction | None:
    known = [step for step in steps if step is not None]
    if len(known) < len(steps):
        return None
    numerator = math.gcd(*(step.numerator for step in known))
    denominator = math.lcm(*{step.denominator for step in known})
    return Fraction(numerator, denominator) if max(numerator, denominator) < 2**63 else None
