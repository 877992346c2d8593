"""Power allocation for one link, in branch-free JAX."""
