"""Solvers of block semidefinite programs. None knows what a target or a trajectory is."""
