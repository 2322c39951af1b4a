"""Numerical trajectories of the model as written. They prove nothing, and check the proofs."""
