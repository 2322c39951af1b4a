"""Semidefinite programs as arrays, and the checks on which the statuses of `sos.solve` rest.

`program`, `checks` and `faces` decide. `polish` only proposes. None knows what a polynomial is.
"""
