"""Polynomials on the box [-1, 1]^n, in floating point and exactly. No reachability here."""
