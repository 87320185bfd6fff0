"""The qubo-anneal command."""
