"""Running on a D-Wave QPU: the client, the cap, embeddings, low precision and faults."""
