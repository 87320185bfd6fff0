"""The user's ``sampler_params``: those that we act on ourselves, and those that go to the solver."""

from collections.abc import Mapping
from typing import Any

from ..._checks import positive_number, reject_unknown, whole_number
from ..chip import Chip
from ..limits import check_parameters, gains_of, is_reverse, with_lists

# The keywords of Ocean's embedding and spin-reversal composites, whose work we do.
OWN_KEYWORDS = (
    "chain_strength",
    "chain_break_method",
    "embedding_parameters",
    "chain_break_fraction",
    "return_embedding",
    "num_spin_reversal_transforms",
)


class Settings:
    """Checked when it is made, so that a bad keyword is refused before the run begins."""

    def __init__(self, chip: Chip, parameters: Mapping[str, Any]) -> None:
        # A composite that embeds by itself gets the keywords for that.
        ours = OWN_KEYWORDS[-1:] if chip.hardware is None else OWN_KEYWORDS
        own = {name: parameters[name] for name in ours if parameters.get(name) is not None}
        self.passed = {name: value for name, value in with_lists(parameters).items() if name not in ours}
        if chip.is_plain:  # Ocean passes on any name that begins with x_
            names = [name for name in self.passed if not name.startswith("x_")]
            reject_unknown(f"sampler_params: {chip.name}", names, [*chip.sampler.parameters, *ours])

        self.chain_strength = own.get("chain_strength")
        if self.chain_strength is not None and not callable(self.chain_strength):
            positive_number("chain_strength", self.chain_strength)
        methods = own.get("chain_break_method", ())
        self.chain_break_methods = list(methods) if isinstance(methods, list | tuple) else [methods]
        if not all(map(callable, self.chain_break_methods)):
            raise TypeError(f"chain_break_method must be a function such as majority_vote, not {methods!r}")
        self.embedding_parameters = own.get("embedding_parameters", {})
        if not isinstance(self.embedding_parameters, Mapping):
            raise TypeError(f"embedding_parameters must be a dict, not {self.embedding_parameters!r}")
        self.embedding_parameters = {**chip.stack.embedding_parameters, **self.embedding_parameters}

        has_state = "initial_state" in self.passed  # a reversal would change what it means
        transforms = own.get("num_spin_reversal_transforms", int(chip.qpu is not None and not has_state))
        self.transforms = whole_number("num_spin_reversal_transforms", transforms, 0)
        self.needs_state = chip.qpu is not None and is_reverse(self.passed) and not has_state
        self.most_field = chip.most_field
        if chip.qpu is not None:
            check_parameters(chip.properties, {"auto_scale": not chip.is_scaled_by_us} | self.passed)
            self.most_field /= max(
                1.0, float(abs(gains_of(self.passed)[:, 1]).max())
            )  # the gain multiplies it
            if self.passed.get("fast_anneal"):
                raise ValueError(
                    "fast_anneal=True takes only models without fields, and these have fields; leave it out "
                    "and shorten annealing_time"
                )
        chip.keywords(1, self.passed)
