"""What is being solved: a graph, or a QUBO or Ising problem, with the user's own numbers."""
