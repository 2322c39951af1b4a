"""Checking certificates. Nothing here imports a solver or trusts one."""
