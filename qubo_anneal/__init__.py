"""Continuous optimisation on any dimod sampler. Only the names in ``__all__`` are public."""

import os as _os

from ._lazy import lazy_exports as _lazy_exports

__version__ = "0.1.0"

# In a checkout, problems/ and reductions/ lie beside this folder; in a wheel they lie inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "reductions")):
    __path__.append(_os.path.dirname(__path__[0]))

_HOMES = {
    "minimize": "._minimize",
    "HypercubeSampler": "._annealer.sampler",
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
    "MeteredComposite": "._qpu.meter",
    "NoisyQPUSampler": "._qpu.noisy",
    "problems": ".problems",
    "reductions": ".reductions",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = _lazy_exports(__name__, _HOMES)
