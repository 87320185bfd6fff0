"""The quadratic sections of an MPS file, which differ in their halves and their triangles."""

from .._text import quoted
from .mps_lines import Lines


def read_products(lines: Lines, section: str) -> dict[tuple[str, str], float]:
    """Return the coefficient of each product of two named columns.

    QCMATRIX gives the whole of Q in x'Qx. The others give Q in x'Qx/2: QMATRIX the whole, QUADOBJ one
    triangle, and QSECTION either, according to who wrote it.
    """
    entries: dict[tuple[str, str], float] = {}
    places: dict[tuple[str, str], int] = {}
    for fields in lines.fields():
        if len(fields) not in (3, 5):
            lines.expected("two columns and a value", fields)
        for second, word in zip(fields[1::2], fields[2::2], strict=True):
            pair = fields[0], second
            entries[pair], places[pair] = entries.get(pair, 0.0) + lines.value(word), lines.number
    if section == "QCMATRIX":
        return entries
    is_whole = section == "QMATRIX" or (
        section == "QSECTION" and any(a != b and (b, a) in entries for a, b in entries)
    )
    for (first, second), value in entries.items():
        if first != second and value and ((second, first) in entries) != is_whole:
            fault = "in one order only" if is_whole else "in both orders"
            raise ValueError(
                f"line {places[first, second]}: {section} has {quoted(first)} and {quoted(second)} {fault}; "
                "list each pair once under QUADOBJ, or in both orders under QMATRIX"
            )
    return {pair: value / 2 if is_whole or pair[0] == pair[1] else value for pair, value in entries.items()}
