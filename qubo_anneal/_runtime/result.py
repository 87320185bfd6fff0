"""What an optimiser returns."""

from scipy.optimize import OptimizeResult


class Result(OptimizeResult):
    """SciPy's result, whose own printing fails on an empty dict and would list a long history in full."""

    def __repr__(self) -> str:
        shown = {key: "{}" if isinstance(value, dict) and not value else value for key, value in self.items()}
        for key in shown.keys() & {"history", "pool"}:
            shown[key] = f"<list of {len(self[key])}>"
        if self.get("statistics"):
            shown["statistics"] = f"<by heuristic: {', '.join(self['statistics'])}>"
        return repr(OptimizeResult(shown))
