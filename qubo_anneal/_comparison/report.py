"""What a comparison found, as numbers, as a table and as a picture."""

from __future__ import annotations

import math
import os
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from .._figures import save_figure
from .._runtime.limits import Status
from .picture import convergence_figure
from .replay import RecordedQuestion, Replay
from .verdicts import LEAST_PAIRS, RISK, UNCLEAR, differences, paired_difference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTROL = "none"
_WIDTH = 100


class Comparison:
    """The report of ``compare``. docs/compare.md lists the keys.

    Attributes:
        samplers: A dict of figures for each label, the control's first.
        runs: A dict for each finished run.
        notes: Sentences on whatever limits the verdicts.
        is_complete: False if it was interrupted or stopped by an error.
        qpu_seconds: The whole charge.
    """

    def __init__(
        self,
        labels: Sequence[str],
        runs: list[dict[str, Any]],
        replays: Mapping[str, Replay],
        questions: Sequence[RecordedQuestion],
        *,
        maximize: bool,
        is_timed: bool,
        qpu_seconds: float,
        stop: str | None,
    ) -> None:
        self.runs, self.maximize, self.qpu_seconds, self.is_complete = runs, maximize, qpu_seconds, not stop
        self._labels, self._stop = labels, stop
        self._questions: dict[str, Any] = {
            "kinds": dict(Counter(question.kind for question in questions)),
            "bits": [question.polynomial.monomials.dimension for question in questions],
        }
        self.samplers: dict[str, dict[str, Any]] = {
            label: self._figures(label) | {"replay": _replayed(label, replays)} for label in labels
        }
        self.notes = list(self._notes(is_timed))

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain dicts, lists and numbers. What is not finite becomes None."""
        names = "maximize", "is_complete", "qpu_seconds", "samplers", "notes", "runs"
        return _plain({name: getattr(self, name) for name in names} | {"questions": self._questions})

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the best value against time and against calls. Save that as ``path``, if it is given."""
        figure = convergence_figure({label: self._runs_of(label) for label in self._labels}, self.maximize)
        if path is not None:
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        parts = [self._table_of_runs(), self._verdicts(), self._table_of_replays()]
        parts.append(
            "\n".join(textwrap.fill(f"Note: {note}", _WIDTH, subsequent_indent="  ") for note in self.notes)
        )
        return "\n\n".join(filter(None, parts))

    def _runs_of(self, label: str) -> list[dict[str, Any]]:
        """A run that a failure cut short says nothing of the sampler's worth."""
        return [run for run in self.runs if run["sampler"] == label and run["status"] != Status.FAILED]

    def _minimised(self, label: str) -> dict[int, float]:
        sign = -1 if self.maximize else 1
        return {
            run["seed"]: sign * run["fun"] if _has_value(run) else math.inf for run in self._runs_of(label)
        }

    def _figures(self, label: str) -> dict[str, Any]:
        runs = self._runs_of(label)
        values = np.array([run["fun"] for run in runs if _has_value(run)])
        ends = sorted(values.tolist(), reverse=self.maximize) or [math.nan]
        figures = {
            "runs": len(runs),
            "feasible": len(values),
            "mean": _mean(values),
            "deviation": float(values.std(ddof=1)) if len(values) > 1 else math.nan,
            "best": ends[0],
            "worst": ends[-1],
            **{name: _mean([run[name] for run in runs]) for name in ("seconds", "calls")},
            "qpu_seconds": sum(run["qpu_seconds"] for run in self.runs if run["sampler"] == label),
        }
        if label == CONTROL:
            return figures
        own, control = self._minimised(label), self._minimised(CONTROL)
        pairs = np.reshape([(own[seed], control[seed]) for seed in own if seed in control], (-1, 2))
        scale = max((abs(value) for run in self.runs for _, _, value in run["history"][:1]), default=1.0)
        figures |= asdict(paired_difference(pairs[:, 0], pairs[:, 1], scale, len(self._labels) - 1))
        return figures if figures["calls"] else figures | {"verdict": UNCLEAR}

    def _notes(self, is_timed: bool) -> Iterator[str]:
        if self._stop:
            yield f"The comparison was {self._stop}, so it has only the runs that were finished."
        for label, figures in self.samplers.items():
            runs = [run for run in self.runs if run["sampler"] == label]
            if failed := [run for run in runs if run["status"] == Status.FAILED]:
                yield f"{len(failed)} of {label}'s runs failed and are left out: {failed[0]['message']}."
                if "qpu_seconds=" in failed[0]["message"]:
                    yield "The runs share the cap on QPU time, so raise it or use fewer seeds."
            if label != CONTROL and figures["calls"] == 0:
                yield f"{label} was never called: this problem gave it no question with a coupling."
            if len(calls := sum((Counter(run["samplers"]) for run in runs), Counter[str]())) > 1:
                shares = " and ".join(f"{name} ({count:,} calls)" for name, count in calls.items())
                yield f"{label} was {shares}. Compare 'qpu' to see the QPU alone."
            if figures["qpu_seconds"]:
                yield f"{label}'s runs are planned around its few calls, so more than the answers differs."
            if self.samplers[CONTROL]["replay"] and not (figures["replay"] or self._stop):
                yield f"{label} answered none of the recorded questions."
            reports = [run["qpu"] for run in runs if "qpu" in run]
            won, lost, parts = (
                sum(r[key] for r in reports) for key in ("beat_descent", "lost_to_descent", "pieces")
            )
            if parts:
                yield (
                    f"{label}'s reads are finished classically. Against as many random reads, finished "
                    f"in the same way, they won on {won:,} and lost on {lost:,} of {parts:,} connected parts."
                )
        if min(figures["runs"] for figures in self.samplers.values()) < LEAST_PAIRS:
            yield f"A verdict needs at least {LEAST_PAIRS} pairs of runs."
        if any(figures["feasible"] < figures["runs"] for figures in self.samplers.values()):
            needed = math.floor(math.log2(2 * (len(self._labels) - 1) / RISK)) + 1
            yield (
                "Values are those of the feasible runs. With an infeasible run, a verdict rests on "
                f"wins and losses alone, and needs at least {needed} seeds."
            )
        if not is_timed:
            yield "Without max_time, the runs may take unequal times."

    def _table_of_runs(self) -> str:
        rows = [
            ["sampler", "feasible", "mean", "deviation", "best", "worst", "seconds", "calls", "QPU seconds"]
        ]
        for label, figures in self.samplers.items():
            formats = {"mean": ".7g", "deviation": ".2g", "best": ".7g", "worst": ".7g"}
            formats |= {"seconds": ".2f", "calls": ",.0f", "qpu_seconds": ".3f"}
            numbers = [_shown(figures[name], form) for name, form in formats.items()]
            rows.append([label, f"{figures['feasible']}/{figures['runs']}", *numbers])
        goal = "Higher" if self.maximize else "Lower"
        title = f"{goal} is better. {CONTROL} answers its questions by steepest descent."
        return f"{title}\n{_aligned(rows, self.qpu_seconds)}"

    def _verdicts(self) -> str:
        lines = []
        for label in self._labels[1:]:
            figures = self.samplers[label]
            words = f"{UNCLEAR} from" if figures["verdict"] == UNCLEAR else f"{figures['verdict']} than"
            facts = "won {wins}, tied {ties}, lost {losses}".format_map(figures)
            if figures["wins"] + figures["losses"] and math.isfinite(figures["margin"]):
                facts += "; gain {gain:.3g} +/- {margin:.2g}".format_map(figures)
            lines.append(f"{label}: {words} {CONTROL} ({facts})")
        return "\n".join(lines)

    def _table_of_replays(self) -> str:
        replays = {label: figures["replay"] for label, figures in self.samplers.items() if figures["replay"]}
        if len(replays) < 2:
            return ""
        rows = [["sampler", "answered", "better", "same", "worse", "ms each", "QPU seconds"]]
        for label, figures in replays.items():
            counts = [str(figures[name]) for name in ("answered", "better", "same", "worse")]
            rows.append([label, *counts, f"{1e3 * figures['seconds']:.2f}", f"{figures['qpu_seconds']:.3f}"])
        bits, kinds = self._questions["bits"], ", ".join(self._questions["kinds"])
        sizes = f"{min(bits):,}" + (f" to {max(bits):,}" if max(bits) > min(bits) else "")
        title = f"The same questions ({kinds}; {sizes} bits), against descent's answers:"
        return f"{title}\n{_aligned(rows, self.qpu_seconds)}"


def _replayed(label: str, replays: Mapping[str, Replay]) -> dict[str, Any] | None:
    """Return how a sampler's answers stand to descent's; None if it gave none."""
    if label not in replays or not (count := min(len(replays[name].values) for name in (label, CONTROL))):
        return None
    own, control = (np.array(replays[name].values[:count]) for name in (label, CONTROL))
    gains = differences(own, control, float(np.abs(control).max()))
    return {
        "answered": count,
        "better": int((gains > 0).sum()),
        "same": int((gains == 0).sum()),
        "worse": int((gains < 0).sum()),
        "seconds": replays[label].seconds / len(replays[label].values),
        "qpu_seconds": replays[label].usage.qpu_seconds,
    }


def _has_value(run: Mapping[str, Any]) -> bool:
    return bool(run["feasible"]) and math.isfinite(run["fun"])


def _mean(values: Any) -> float:
    return float(np.mean(values)) if len(values) else math.nan


def _shown(number: float, form: str) -> str:
    return format(number, form) if math.isfinite(number) else "-"


def _aligned(rows: list[list[str]], qpu_seconds: float) -> str:
    """Lay out a table, whose last column is the QPU's charge and is left out if there is none."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][: None if qpu_seconds else -1]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
