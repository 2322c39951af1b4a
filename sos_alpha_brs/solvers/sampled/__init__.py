"""The sampled interior-point solver. docs/solver.md explains the design."""
