"""The records of a proof, which the solver writes and the checker reads. They hold no logic."""
