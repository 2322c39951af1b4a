"""The checks must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from sos_alpha_brs import Ball, CertificateError, Result
from sos_alpha_brs.certificate.margin import certify, margins, verify
from sos_alpha_brs.model.scaling import scaled
from sos_alpha_brs.polynomials.series import Series
from sos_alpha_brs.programs.liouville import reach_program
from tests.models import drift, drift_truth, dubins, grid, solved, theta, van_der_pol, x

both_checks = pytest.mark.parametrize("exactly", [False, True])
both_sides = pytest.mark.parametrize("side", ["outer", "inner"])


def swing():
    return drift(dynamics={x: theta - sp.sin(2 * x)}, target=Ball({x: 0}, 0.2))


def parts(side, model=drift):
    findings = solved(model, 6, True)._findings
    return findings, findings.root.on(side)[0].certificate


def with_v(certificate, change):
    v = certificate.witness.polynomials["v"]
    polynomials = {
        **certificate.witness.polynomials,
        "v": Series(v.exponents, v.coefficients + change),
    }
    return replace(certificate, witness=replace(certificate.witness, polynomials=polynomials))


@both_checks
@both_sides
@pytest.mark.parametrize("index", [0, 1, 7, 40])
def test_one_changed_coefficient_of_v(side, index, exactly):
    findings, certificate = parts(side)
    change = -1e-3 * (np.arange(len(certificate.witness.polynomials["v"].coefficients)) == index)
    verify(findings.system, certificate, exactly)
    with pytest.raises(CertificateError, match="residuals need"):
        verify(findings.system, with_v(certificate, change), exactly)


@both_checks
@both_sides
@pytest.mark.parametrize("name", ["terminal 0", "liouville 0", "cover"])
@pytest.mark.parametrize("change", [0.1, np.nan, 1e200])
def test_one_changed_entry_of_a_gram_factor(side, name, change, exactly):
    findings, certificate = parts(side)
    own = certificate.witness.multipliers[name]
    factor = own.squares[0].factor.copy()
    factor[1, 1] += change
    own = replace(own, squares=(replace(own.squares[0], factor=factor), *own.squares[1:]))
    witness = replace(
        certificate.witness, multipliers={**certificate.witness.multipliers, name: own}
    )
    with pytest.raises(CertificateError):
        verify(findings.system, replace(certificate, witness=witness), exactly)


@both_checks
@both_sides
@pytest.mark.parametrize("model", [drift, swing])
def test_changed_dynamics(model, side, exactly):
    findings, certificate = parts(side, model)
    other = replace(findings.system, dynamics=(findings.system.dynamics[0] + sp.Rational(1, 1000),))
    with pytest.raises(CertificateError):
        verify(other, certificate, exactly)


@both_checks
def test_an_understated_remainder(exactly):
    findings, certificate = parts("outer", swing)
    fits = {state: replace(fit, error=fit.error / 2) for state, fit in certificate.fits.items()}
    verify(findings.system, certificate, exactly)
    with pytest.raises(CertificateError):
        verify(findings.system, replace(certificate, fits=fits), exactly)


@pytest.mark.parametrize("size", [1e-4, 1e-3, 1e-2, 1])
def test_the_margin_makes_up_for_any_corruption(size):
    findings, points, pieces = parts("outer")[0], grid(500, 1), []
    for piece in findings.root.pieces:
        noise = size * np.random.default_rng(0).normal(
            size=len(piece.certificate.witness.polynomials["v"].coefficients)
        )
        c = with_v(piece.certificate, noise - 5 * size * (np.arange(len(noise)) == 0))
        pieces.append(
            replace(
                piece,
                certificate=certify(findings.system, c.side, c.cell, c.degree, c.fits, c.witness),
            )
        )
    result = Result(replace(findings, root=replace(findings.root, pieces=tuple(pieces))))
    assert result.margin > size
    assert (result.lower(points) <= drift_truth(points)).all()
    assert (drift_truth(points) <= result.upper(points)).all()


@both_sides
@pytest.mark.parametrize("model", [drift, van_der_pol, dubins, swing])
def test_the_default_check_is_never_more_lenient_than_the_exact_one(model, side):
    findings, c = parts(side, model)
    reach = reach_program(scaled(findings.system, c.cell, side), c.degree, c.fits)
    for rounded, true in zip(
        margins(reach, c.witness), margins(reach, c.witness, True), strict=True
    ):
        assert true <= rounded <= true * 1.001 + 1e-7
