"""The named methods, and the layouts among which "auto" chooses."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from . import _gadgets
from ._custom import CustomMethod, checked_family
from ._gadgets import Family, Floats, Ints
from ._layout import Layout, Working, working_terms
from ._substitution import Substitution, substitute_commonest, substitute_rest, substitute_within_halves
from ._terms import subset_counts

MAX_DEGREE = 1000
MAX_EXPANDED_DEGREE = 12

METHODS = ("auto", "rosenberg", "freedman", "ishikawa", "logarithmic", "grouping")
PREFERENCES = ("sampling", "auxiliaries", "range")
_TERMWISE: dict[str, Family] = {
    "freedman": _gadgets.freedman,
    "ishikawa": _gadgets.ishikawa,
    "logarithmic": _gadgets.logarithmic,
}

# A shared product is a barrier to single flips, so for sampling it must replace this many gadgets.
_SAMPLING_SHARE = 4


def check_method(method: str | CustomMethod, prefer: str) -> None:
    remedy = f"use one of {', '.join(map(repr, METHODS))}, or a function (degree, sign, vartype) -> BQM"
    if not isinstance(method, str) and not callable(method):
        raise TypeError(f"method={method!r} is neither a name nor a function; {remedy}")
    if isinstance(method, str) and method not in METHODS:
        raise ValueError(f"method={method!r} is unknown; {remedy}")
    if prefer not in PREFERENCES:
        raise ValueError(f"prefer={prefer!r} is unknown; use one of {', '.join(map(repr, PREFERENCES))}")
    if prefer != "sampling" and method != "auto":
        raise ValueError(f"prefer={prefer!r} guides method='auto' only, not {method!r}; drop one of the two")


def _check_degree(degree: int, expanded: bool) -> None:
    if degree > MAX_DEGREE:
        raise ValueError(
            f"a term has degree {degree}, and its reduction could need over {degree**2 // 2:,} couplings; "
            f"the limit is degree {MAX_DEGREE}, so split the term with variables of your own"
        )
    if expanded and degree > MAX_EXPANDED_DEGREE:
        raise ValueError(
            f"this method would expand a spin term of degree {degree} into 2**{degree} terms; the limit is "
            f"degree {MAX_EXPANDED_DEGREE}, so use method='auto', which does not expand such terms"
        )


def layouts(
    terms: Sequence[Ints],
    num_variables: int,
    spin: bool,
    method: str | CustomMethod,
    prefer: str,
    known: Floats | None,
) -> Iterator[Layout]:
    """The one layout of a named or custom method, or the candidates of "auto", its favourite first."""
    check_method(method, prefer)
    expanded = spin and isinstance(method, str) and method != "auto"
    _check_degree(max((block.shape[1] for block in terms), default=0), expanded)
    if method == "auto":
        yield from _candidates(terms, num_variables, spin, prefer, known)
        return
    marks = [np.full(len(block), expanded and block.shape[1] > 2) for block in terms]
    working = working_terms(terms, spin, marks, known)
    substitution = Substitution.none(working.bits, num_variables)
    family: Family = _gadgets.compact
    if not isinstance(method, str):
        family = checked_family(method, spin)
    elif method == "rosenberg":
        substitution = substitute_rest(substitute_commonest(substitution))
    elif method == "grouping":
        substitution = substitute_commonest(substitution, widen=True)
    else:
        family = _TERMWISE[method]
    yield Layout(working, substitution, family, family)


def _candidates(
    terms: Sequence[Ints], num_variables: int, spin: bool, prefer: str, known: Floats | None
) -> Iterator[Layout]:
    thorough = prefer != "sampling"
    share = 2 if thorough else _SAMPLING_SHARE
    whole = working_terms(terms, spin, [], known)
    working = working_terms(terms, spin, _overlapping(terms, share, thorough), known) if spin else whole
    for substitution in _substitutions(working, num_variables, share, thorough):
        yield Layout(working, substitution, _gadgets.compact, _gadgets.parity, mirror=spin)
    termwise = Substitution.none(whole.bits, num_variables)
    yield Layout(whole, termwise, _gadgets.compact, _gadgets.parity)
    if prefer == "range":
        yield Layout(whole, termwise, _gadgets.ishikawa, _gadgets.unary_parity)
        if not spin:
            yield Layout(whole, termwise, _gadgets.freedman, _gadgets.unary_parity)


def _overlapping(terms: Sequence[Ints], share: int, thorough: bool) -> list[np.ndarray]:
    """Mark the spin terms that overlap enough to pay for their expansion, which doubles with each degree."""
    marks = [np.full(len(block), 2 < block.shape[1] <= MAX_EXPANDED_DEGREE) for block in terms]

    def keep(size: int, enough: Callable[[Ints, int], np.ndarray]) -> None:
        live = [i for i, mark in enumerate(marks) if mark.any()]
        for i, counts in zip(live, subset_counts([terms[i][marks[i]] for i in live], size), strict=True):
            marks[i][marks[i].copy()] = enough(counts, terms[i].shape[1])

    def shares_pairs(counts: Ints, degree: int) -> np.ndarray:
        sharing = counts.max(axis=1) if degree == 3 else np.median(counts, axis=1)
        return sharing >= share * 2 ** max(degree - 4, 0)

    keep(2, shares_pairs)
    if not thorough:
        # Unless their triples merge too, expanded terms save auxiliaries only by a vast range of biases.
        keep(3, lambda counts, degree: counts.mean(axis=1) >= degree - 2.5)
        keep(2, shares_pairs)
    return marks


def _substitutions(working: Working, first: int, share: int, thorough: bool) -> Iterator[Substitution]:
    start = Substitution.none(working.bits, first)
    halves = substitute_within_halves(start, share)
    if halves is not start:
        yield _share_products(halves, share, thorough)
    shared = _share_products(start, share, thorough)
    if shared.products or working.expansion is not None:
        yield shared
    if thorough:
        yield substitute_commonest(start, rule=_saves_at_once)
        yield substitute_commonest(start, widen=True)
        greedy = substitute_commonest(start)
        yield greedy
        yield substitute_rest(greedy)


def _share_products(start: Substitution, share: int, thorough: bool) -> Substitution:
    def promising(holders: list[tuple[int, bool]]) -> bool:
        # A term that needs several products to become a pair credits each with a part of its gadget.
        return sum(_gadget_cost(k, positive) / (k - 2) for k, positive in holders) >= share

    shared = substitute_commonest(start, least=share, rule=promising)
    # Where most terms already hold a product the barriers stand anyway, so finish the job.
    if thorough or len(shared.uses) > sum(len(block.variables) for block in shared.higher):
        return substitute_commonest(shared, rule=_saves_at_once)
    return shared


def _saves_at_once(holders: list[tuple[int, bool]]) -> bool:
    return sum(_gadget_cost(k, positive) - _gadget_cost(k - 1, positive) for k, positive in holders) > 1


def _gadget_cost(degree: int, positive: bool) -> int:
    """The auxiliaries of `_gadgets.compact`."""
    if degree <= 2:
        return 0
    return (degree - 1).bit_length() - 1 if positive else 1
