"""The SOS section of an MPS file, whose lines each program lays out in its own way."""

from collections.abc import Container

from .mps_lines import Lines

_Set = tuple[int, str, int, list[tuple[str, float]]]  # the type, name, line, and members with their weights


def read_sets(lines: Lines, columns: Container[str]) -> list[_Set]:
    """A set begins ``S2 [SOS] [name] [priority]``, and a member is ``[set] column [weight]`` or ``x:1``."""
    sets: list[_Set] = []
    for fields in lines.fields():
        is_member = len(fields) == 2 and fields[0] in columns and fields[1][0] in "+-.0123456789"
        is_member |= len(fields) == 3 and bool(sets) and fields[0] == sets[-1][1] and fields[1] in columns
        if fields[0].upper() in ("S1", "S2") and not is_member:
            names = [name for name in fields[1:] if name != "SOS"]
            sets.append((int(fields[0][1]), names[0] if names else "", lines.number, []))
            continue
        if ":" in fields[-1] and fields[-1] not in columns:
            fields[-1:] = fields[-1].rsplit(":", 1)
        if not sets or len(fields) > 3:
            lines.expected("a column and its weight" if sets else "S1 or S2", fields)
        members = sets[-1][3]
        if len(fields) == 1:
            if fields[0] not in columns:
                lines.expected("a column and its weight", fields)
            members.append((fields[0], len(members) + 1))
        else:
            members.append((fields[-2], lines.value(fields[-1])))
    return sets
