"""Continuous optimisation on any dimod sampler. Only the names in ``__all__`` are public."""

import os as _os
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._lazy import lazy_exports as _lazy_exports

__version__ = "0.3.0"

# In a checkout, problems/ and reductions/ lie beside this folder; in a wheel they lie inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "reductions")):
    __path__.append(_os.path.dirname(__path__[0]))

# Editors and type checkers read these; at run time each is imported on first use.
if _TYPE_CHECKING:
    from . import problems as problems
    from . import reductions as reductions
    from ._comparison.experiment import compare as compare
    from ._encode import encode as encode
    from ._least_squares import least_squares as least_squares
    from ._minimize import minimize as minimize
    from ._model.choices import Choice as Choice
    from ._objectives.quadratic import Quadratic as Quadratic
    from ._optimizer import Optimizer as Optimizer
    from ._qpu.billing.meter import MeteredComposite as MeteredComposite
    from ._qpu.noisy import NoisyQPUSampler as NoisyQPUSampler
    from ._questions.question import Question as Question
    from ._samplers.annealing import SimulatedAnnealingSampler as SimulatedAnnealingSampler
    from ._samplers.quantized import QuantizedSearchSampler as QuantizedSearchSampler
    from ._samplers.quantum_annealing import (
        SimulatedQuantumAnnealingSampler as SimulatedQuantumAnnealingSampler,
    )
    from ._search.sampler import HypercubeSampler as HypercubeSampler
    from ._stochastic.adaptive import adaptive_annealing as adaptive_annealing
    from ._stochastic.annealing import quantized_search as quantized_search
    from ._stochastic.annealing import simulated_annealing as simulated_annealing
    from ._stochastic.approximation import SPSA as SPSA
    from ._stochastic.circuit import gradient_circuit as gradient_circuit
    from ._stochastic.descent import quantized_descent as quantized_descent
    from ._stochastic.langevin import langevin_annealing as langevin_annealing
    from ._stochastic.perturbation import spsa as spsa
    from ._stochastic.sampling import inverse_transform_sample as inverse_transform_sample
    from ._stochastic.sampling import metropolis_hastings as metropolis_hastings
    from ._tours.sampler import TSPSampler as TSPSampler

_HOMES = {
    "minimize": "._minimize",
    "least_squares": "._least_squares",
    "compare": "._comparison.experiment",
    "encode": "._encode",
    "Question": "._questions.question",
    "HypercubeSampler": "._search.sampler",
    "Optimizer": "._optimizer",
    "Choice": "._model.choices",
    "Quadratic": "._objectives.quadratic",
    "SimulatedAnnealingSampler": "._samplers.annealing",
    "SimulatedQuantumAnnealingSampler": "._samplers.quantum_annealing",
    "QuantizedSearchSampler": "._samplers.quantized",
    "TSPSampler": "._tours.sampler",
    "quantized_descent": "._stochastic.descent",
    "quantized_search": "._stochastic.annealing",
    "simulated_annealing": "._stochastic.annealing",
    "langevin_annealing": "._stochastic.langevin",
    "adaptive_annealing": "._stochastic.adaptive",
    "spsa": "._stochastic.perturbation",
    "SPSA": "._stochastic.approximation",
    "gradient_circuit": "._stochastic.circuit",
    "inverse_transform_sample": "._stochastic.sampling",
    "metropolis_hastings": "._stochastic.sampling",
    "MeteredComposite": "._qpu.billing.meter",
    "NoisyQPUSampler": "._qpu.noisy",
    "problems": ".problems",
    "reductions": ".reductions",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = _lazy_exports(__name__, _HOMES)
