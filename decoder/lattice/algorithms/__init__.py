"""What is computed from a lattice: best paths, posteriors, n-best lists, oracles and new costs."""
