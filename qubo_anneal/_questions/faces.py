"""Parts of a question: one agent's share of it, or a face of its cube."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._surrogates.polynomials import Monomials, Polynomials
from .._types import Floats, Ints
from .question import Question


def terms_of(polynomial: Polynomials) -> Iterator[tuple[Ints, Floats]]:
    """Yield the monomials of each degree with the first agent's coefficients."""
    start = 0
    for block in polynomial.monomials.blocks:
        yield block, polynomial.coefficients[0, start : start + len(block)]
        start += len(block)


def components(links: Ints, size: int) -> Ints:
    """Number the connected parts of the graph whose edges are the rows of ``links``."""
    return csgraph.connected_components(_graph(links, size), directed=False)[1].astype(int)


def connected_bits(polynomials: Polynomials, start: Any) -> Ints:
    """Order all bits outward from ``start``, since distant ones decide nothing jointly."""
    monomials, links = polynomials.monomials, [np.empty((0, 2), int)]
    ends = np.cumsum([len(block) for block in monomials.blocks])
    for block, is_used in zip(
        monomials.blocks, np.split(polynomials.coefficients.any(axis=0), ends[:-1]), strict=True
    ):
        links += [block[is_used][:, [0, other]] for other in range(1, block.shape[1])]
    graph = _graph(np.concatenate(links), monomials.dimension)
    near = csgraph.breadth_first_order(graph, start, directed=False, return_predecessors=False)
    return np.append(near, np.setdiff1d(np.arange(monomials.dimension), near))


def face_of(question: Question, kept: Ints) -> Question:
    """Return the question in the bits ``kept``, which must be sorted. All others are 0."""
    whole, points, labels = question._polynomials, question._points, question._labels
    numbers = np.full(whole.monomials.dimension, -1)
    numbers[kept] = np.arange(len(kept))
    renumbered = [numbers[block] for block in whole.monomials.blocks]
    is_kept = [(block >= 0).all(axis=1) for block in renumbered]
    monomials = Monomials([block[keep] for block, keep in zip(renumbered, is_kept, strict=True)])

    def points_of_face(bits: Floats) -> Floats:
        assert points is not None
        return points(np.where(numbers >= 0, bits[..., numbers], 0))

    def labels_of_face() -> list[Any]:
        known = labels() if labels else range(len(numbers))
        return [known[bit] for bit in kept]

    polynomials = Polynomials(monomials, whole.coefficients[:, np.concatenate(is_kept)])
    return Question(question.kind, polynomials, points and points_of_face, question._model, labels_of_face)


def share_of(question: Question, agent: int, reduction: Any) -> Question:
    """Return what one agent asked, to be made quadratic by ``reduction``."""
    polynomials, points = question._polynomials, question._points
    if len(polynomials.coefficients) == 1 and reduction == question._reduction:
        return question

    def points_of_agent(bits: Floats) -> Floats:
        assert points is not None
        everyone = np.zeros((len(polynomials.coefficients), *bits.shape[1:]), bits.dtype)
        everyone[agent] = bits[0]
        return points(everyone)[agent, None]

    own = Polynomials(polynomials.monomials, polynomials.coefficients[agent, None].copy())
    return Question(
        question.kind, own, points and points_of_agent, question._model, question._labels, reduction
    )


def _graph(links: Ints, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
