import mpmath
import pytest

from sos_alpha_brs.polynomials import taylor
from sos_alpha_brs.programs import liouville


@pytest.fixture
def digits():
    """mpmath, at more digits than the package's balls have."""
    with mpmath.workdps(90):
        yield


@pytest.fixture
def coarse(monkeypatch, digits):
    """Fits so poor that every part of their error shows, and quick to make."""
    for name, value in (("FIT_DEGREE", 3), ("_NODES", 8), ("_ORDER", 5)):
        monkeypatch.setattr(taylor, name, value)
    prove = taylor._prove
    monkeypatch.setattr(taylor, "_prove", lambda *given: prove(*given[:-1], 4))


@pytest.fixture
def no_spaces(monkeypatch):
    """Programs without the spaces of their identities, which take most of the time to build."""
    monkeypatch.setattr(liouville, "identity_caps", lambda *_: None)
