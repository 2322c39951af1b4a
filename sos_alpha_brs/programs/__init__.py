"""Sums-of-squares programs as data: what is unknown, and what must be non-negative where."""
