"""A smoke test for real hardware. It spends under 0.2 s of your QPU time, and only if you ask:

QUBO_ANNEAL_REAL_QPU=1 pytest tests/hardware/test_real_qpu.py -s
"""

import json
import os
import subprocess
import sys

# A process of its own, because this one can reach only loopback.
SCRIPT = """
import json, numpy as np, qubo_anneal as qa
upper = np.triu(np.random.default_rng(0).normal(size=(12, 12)), 1)
result = qa.minimize(
    qa.Quadratic(upper + upper.T), [(-1, 1)] * 12, sampler="qpu", qpu_seconds=0.15, population=16, rng=0
)
print(json.dumps({name: result[name] for name in ("success", "message", "samplers", "qpu_seconds", "qpu")}))
"""


def check_qpu(environment):
    output = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, check=True
    )
    result = json.loads(output.stdout)
    print(json.dumps(result, indent=2))
    assert result["success"], result["message"]
    assert 0 < result["qpu_seconds"] < 0.2
    report = result["qpu"]
    assert report["jobs"] >= 1 and report["chain_break_fraction"] < 0.2
    assert report["raw_energy"] < 0.85 * report["energy"] < 0  # the samples were good before any descent


def test_real_hardware(real_qpu_environment):
    check_qpu(real_qpu_environment)


def test_the_same_check_against_the_stand_in(serve):
    serve()
    check_qpu(dict(os.environ))
