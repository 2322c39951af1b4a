"""The primal side of the outer program."""

from ..model.scaling import scaled
from ..programs.objective import domain_means
from .findings import Findings


class Moments: ...


def moments_of(findings: Findings) -> Moments:
    raise NotImplementedError


def integral_of_w(findings: Findings) -> float:
    """The integral of w over X x Θ, in the user's units."""
    total = 0.0
    for piece in findings.root.cover("outer"):
        geometry = scaled(findings.system, piece.certificate.cell, "outer")
        w = piece.certificate.witness.polynomials["w"]
        means, volume = domain_means(geometry, w.exponents)
        total += (means @ w.coefficients) * volume * geometry.frame[findings.system.parameter_axes].volume
    return float(total)
