"""From quadratic-module constraints to the arrays of a semidefinite program, and back."""
