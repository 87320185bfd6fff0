"""dimod's discrete quadratic models, searched with one bit for each case of each variable."""

from typing import Any

import dimod
import numpy as np

from .cqm import reject_stride_model


def cqm_of_dqm(dqm: dimod.DiscreteQuadraticModel) -> dimod.ConstrainedQuadraticModel:
    """Return the model whose variables are the cases in order, of which each variable takes exactly one."""
    reject_stride_model(dqm)
    if not isinstance(dqm, dimod.DiscreteQuadraticModel):
        raise TypeError(f"dqm must be a dimod.DiscreteQuadraticModel, not {type(dqm).__name__}")
    # The base class's method, because CaseLabelDQM refuses to give its vectors.
    vectors = dimod.DiscreteQuadraticModel.to_numpy_vectors(dqm, return_offset=True)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(
        dimod.BinaryQuadraticModel.from_numpy_vectors(
            vectors.linear_biases, tuple(vectors.quadratic), vectors.offset, dimod.BINARY
        )
    )
    for cases in _cases(dqm):
        cqm.add_constraint_from_iterable([(case, 1) for case in cases], "==", 1)
    return cqm


def cases_of_bits(dqm: dimod.DiscreteQuadraticModel, bits: Any) -> dimod.SampleSet:
    """Return the samples of ``cqm_of_dqm(dqm)`` as the number of each variable's case."""
    sample, place = bits.record.sample, bits.variables.index
    chosen = np.zeros((len(sample), dqm.num_variables()), np.int32)
    for column, cases in enumerate(_cases(dqm)):
        # A run that was cut short may have set no bit or several. Any case is a valid answer.
        chosen[:, column] = sample[:, [place(case) for case in cases]].argmax(axis=1)
    rows = chosen, list(dqm.variables)
    energies = dimod.DiscreteQuadraticModel.energies(dqm, rows)
    info = {key: value for key, value in bits.info.items() if key != "constraint_labels"}
    return dimod.SampleSet.from_samples(rows, "DISCRETE", energies, info=info, sort_labels=False)


def _cases(dqm: dimod.DiscreteQuadraticModel) -> list[range]:
    ends = np.cumsum([0, *map(dqm.num_cases, dqm.variables)]).tolist()
    return list(map(range, ends[:-1], ends[1:]))
