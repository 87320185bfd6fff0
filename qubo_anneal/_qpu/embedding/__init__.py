"""Minor embedding: which qubits stand for which variables."""
