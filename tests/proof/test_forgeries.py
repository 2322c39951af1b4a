"""Findings that would give a false bound are refused, in memory and in a file."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from sos_alpha_brs import Box, CertificateError, Degree, FileError
from sos_alpha_brs.alpha.findings import Findings, Node, Piece, Report
from sos_alpha_brs.alpha.verification import verify_findings
from sos_alpha_brs.certificate.margin import Certificate
from sos_alpha_brs.model.measure import Cell, Measure
from sos_alpha_brs.polynomials.series import Series
from sos_alpha_brs.programs.description import Multipliers, Squares, Witness
from sos_alpha_brs.storage import container, files, pieces
from tests.proof.models import phi, system, theta, x
from tests.proof.truth import series

LAW, FLAT = stats.uniform(0, 4), np.zeros((1, 4), dtype=np.int64)
MODEL = system(parameters={theta: LAW, phi: 3}, target=Box({x: (0, 2)}))
ROOT = MODEL.extent
LEFT, RIGHT = ROOT.split(0, 2)


def constant(value, error=0.0):
    return Series(FLAT, np.array([float(value)]), error)


def piece(cell, moments=None, polynomials=None, multipliers=None, **changes):
    """v = -1 needs a margin of 1 on either side, and then proves nothing."""
    witness = Witness(
        {"v": constant(-1), "w": constant(0), **(polynomials or {})}, multipliers or {}
    )
    certificate = Certificate("outer", cell, Degree(1), {}, witness, 1.5, 2.5)
    return Piece(replace(certificate, **changes), Report("s", "o", "optimal"), moments or {})


def leaf(cell, **changes):
    return Node(cell, (piece(cell, **changes),))


def found(root, model=MODEL, measure=None):
    return Findings(model, measure or model.measure, root, False, "done", 1.0)


def tree(*children, axis=0):
    return found(Node(ROOT, (piece(ROOT),), axis, children))


def part(low, high, start=None):
    return Node(Cell((low, 3.0), (high, 3.0), (low if start is None else start, ROOT.start[1])))


def with_v(rows, values=None):
    rows = np.array(rows)
    values = np.zeros(len(rows)) if values is None else np.array(values)
    return found(leaf(ROOT, polynomials={"v": Series(rows, values)}))


def with_squares(*squares, free=()):
    own = {
        "positive": Multipliers(),
        "cover": Multipliers(squares, free),
        "terminal 0": Multipliers(),
    }
    return found(leaf(ROOT, multipliers=own))


def with_fit(state, fit):
    return found(leaf(ROOT, fits={state: fit}))


NO_SQUARE = Squares(0, FLAT, np.zeros((1, 1)))
UNDER_TWO = float(np.nextafter(2, 0))
HONEST = {
    "one cell": lambda: found(leaf(ROOT)),
    "two halves": lambda: found(Node(ROOT, (), 0, (leaf(LEFT), leaf(RIGHT)))),
    "gaps": lambda: tree(part(1.0, 1.5), part(2.0, 2.0, UNDER_TWO), part(2.0, 3.0)),
    "the last axis": lambda: tree(Node(ROOT), axis=1),
    "squares": lambda: with_squares(NO_SQUARE, free=(constant(0),)),
    "a fit": lambda: with_fit(0, series({(0, 2, 0, 0): 0})),
    "another law": lambda: found(leaf(ROOT), measure=Measure({theta: stats.uniform(1, 2), phi: 3})),
}
FORGED = {
    "a small margin": lambda: found(leaf(ROOT, margin=0.9)),
    "a small margin, first": lambda: found(Node(ROOT, (piece(ROOT, margin=0.9), piece(ROOT)))),
    "a small margin, last": lambda: tree(leaf(LEFT), leaf(RIGHT, side="inner", margin=0.9)),
    "a small margin, deep": lambda: tree(Node(LEFT, (), 0, (leaf(LEFT, margin=0.9),)), leaf(RIGHT)),
    "a part twice": lambda: tree(Node(LEFT), Node(LEFT)),
    "a part twice, deep": lambda: tree(Node(LEFT, (), 0, (Node(LEFT), Node(LEFT))), Node(RIGHT)),
    "parts out of order": lambda: tree(Node(RIGHT), Node(LEFT)),
    "a face twice": lambda: tree(Node(LEFT), part(2.0, 4.0, UNDER_TWO)),
    "a part that starts early": lambda: tree(part(-1.0, 2.0)),
    "a part that ends late": lambda: tree(Node(LEFT), part(2.0, 5.0)),
    "a part that strays on another axis": lambda: tree(Node(LEFT.at(1, 4.0))),
    "a split along the wrong axis": lambda: tree(Node(LEFT), Node(RIGHT), axis=1),
    "a negative axis": lambda: tree(Node(ROOT), axis=-1),
    "an axis too large": lambda: tree(Node(ROOT), axis=2),
    "an axis that is a flag": lambda: tree(Node(ROOT), axis=False),
    "mass below the certificate's cell": lambda: tree(part(3.0, 4.0, 2.0)),
    "mass one float below it": lambda: tree(part(2.0, 4.0, float(np.nextafter(UNDER_TWO, 0)))),
    "a start above the low end": lambda: tree(part(UNDER_TWO, 4.0, 2.0)),
    "a cell turned over": lambda: tree(Node(LEFT), part(3.0, 1.0), part(1.0, 4.0)),
    "another root": lambda: found(leaf(LEFT)),
    "no outer certificate": lambda: found(leaf(ROOT, side="inner")),
    "half without one": lambda: found(Node(ROOT, (), 0, (leaf(LEFT), Node(RIGHT)))),
    "no side": lambda: found(Node(ROOT, (piece(ROOT), piece(ROOT, side="both")))),
    "another known value": lambda: found(leaf(ROOT), measure=Measure({theta: LAW, phi: 4})),
    "v beyond its degree": lambda: with_v([[0, 1, 1, 0]]),
    "v in a known parameter": lambda: with_v([[0, 0, 0, 1]]),
    "v with more terms than its space": lambda: with_v([[0, 0, 0, 0]] * 5),
    "v in too few variables": lambda: with_v([[0, 0, 0]]),
    "v with spare coefficients": lambda: with_v(FLAT, [0.0, 0.0]),
    "w beyond its degree": lambda: found(leaf(ROOT, polynomials={"w": series({(1, 0, 0, 0): 0})})),
    "a spare polynomial": lambda: found(leaf(ROOT, polynomials={"u": constant(0)})),
    "a spare identity": lambda: found(leaf(ROOT, multipliers={"other": Multipliers()})),
    "spare moments": lambda: found(leaf(ROOT, moments={"other": constant(0)})),
    "moments beyond their degree": lambda: found(
        leaf(ROOT, moments={"cover": series({(0, 9, 0, 0): 0})})
    ),
    "a square beyond its degree": lambda: with_squares(
        replace(NO_SQUARE, basis=np.array([[0, 2, 0, 0]]))
    ),
    "a factor of another size": lambda: with_squares(replace(NO_SQUARE, factor=np.zeros((2, 2)))),
    "a multiplier beyond its degree": lambda: with_squares(free=(series({(0, 9, 0, 0): 0}),)),
    "a fit for no state": lambda: with_fit(1, constant(0)),
    "a fit beyond its degree": lambda: with_fit(0, series({(0, 3, 0, 0): 0})),
}
UNWRITABLE = {
    **{
        f"a negative exponent in {name}": lambda name=name: found(
            leaf(
                ROOT,
                multipliers={
                    "positive": Multipliers(),
                    "cover": Multipliers(),
                    name: Multipliers((replace(NO_SQUARE, basis=FLAT - 1),)),
                },
            )
        )
        for name in ("positive", "cover")
    },
    "a law of another symbol": lambda: found(leaf(ROOT), measure=Measure({x: LAW, phi: 3})),
    "another cell's certificate": lambda: found(Node(ROOT, (piece(LEFT),))),
    "a negative exponent": lambda: with_v([[0, 1, 0, 0], [0, -1, 0, 0]]),
    "a fraction for an exponent": lambda: with_v([[0, 0.5, 0, 0]]),
    "a fraction for a generator": lambda: with_squares(replace(NO_SQUARE, generator=0.5)),
    "moments that are not finite": lambda: found(
        leaf(ROOT, moments={"cover": series({(0, 0, 0, 0): 0, (0, 1, 0, 0): np.nan})})
    ),
    "a cell with no end": lambda: tree(part(0.0, np.nan)),
    "a cell with one axis": lambda: tree(Node(Cell((0.0,), (2.0,), (0.0,)))),
    "parameters in another order": lambda: found(leaf(ROOT), measure=Measure({phi: LAW, theta: 3})),
    "a parameter with no law": lambda: found(leaf(ROOT), measure=Measure({phi: 3}, (theta, phi))),
    "a model that was not checked": lambda: found(
        leaf(ROOT), replace(MODEL, targets=(Box({x: (2, 3)}),))
    ),
}


@pytest.mark.parametrize("name", HONEST)
def test_honest_findings_pass(name):
    assert verify_findings(HONEST[name]()) is None


@pytest.mark.parametrize("name", [*FORGED, *UNWRITABLE])
def test_forged_findings_are_refused(name):
    with pytest.raises(CertificateError):
        verify_findings({**FORGED, **UNWRITABLE}[name]())


@pytest.mark.parametrize(("end", "split"), [(4, False), (1, True), (3, True)])
def test_a_value_that_only_rounds_to_the_end_of_a_leaf(end, split):
    honest = tree(part(1.0, 1.5), part(2.0, 3.0)) if split else tree()
    measure = Measure({theta: end + sp.Rational(1, 10**30), phi: 3})
    with pytest.raises(CertificateError, match="exactly"):
        verify_findings(replace(honest, measure=measure))


def test_the_exact_check_is_the_one_asked_for():
    tight = found(leaf(ROOT, margin=1.0))
    verify_findings(tight, True)
    with pytest.raises(CertificateError):
        verify_findings(tight)


@pytest.fixture(scope="session")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forgeries") / "result.brs"


@pytest.mark.parametrize("name", ["a small margin, last", "a face twice", "another known value"])
def test_loading_checks_the_findings(name, path):
    files.save(path, FORGED[name]())
    with pytest.raises((CertificateError, FileError)):
        files.load(path)


def plain(thing):
    """Nested lists and dicts, which compare by value."""
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    if isinstance(thing, tuple):
        return list(map(plain, thing))
    entries = thing if isinstance(thing, dict) else getattr(thing, "__dict__", None)
    return thing if entries is None else {key: plain(own) for key, own in entries.items()}


def full():
    """Findings with two of everything."""
    v = series({(0, 0, 0, 0): -1, (0, 1, 0, 0): 0.01})
    squares = NO_SQUARE, Squares(1, FLAT, np.array([[0.1]]))
    own = {"cover": Multipliers(squares, (v, constant(2))), "positive": Multipliers(squares)}
    last = piece(
        RIGHT,
        {"cover": v, "positive": constant(1)},
        {"v": v, "q 1": constant(1)},
        own,
        fits={0: constant(0, 0.001)},
        side="inner",
    )
    children = leaf(LEFT), Node(RIGHT, (piece(RIGHT), last), 1, (Node(RIGHT),))
    measure = Measure({theta: stats.uniform(1, 2), phi: 3})
    return Findings(MODEL, measure, Node(ROOT, (), 0, children), True, "done", 2.5, 0.125)


@pytest.mark.parametrize("make", [full, HONEST["one cell"]])
def test_a_file_gives_back_just_what_was_saved(make, path):
    saved = make()
    files.save(path, saved)
    loaded = files.load(path)
    assert plain(loaded.root) == plain(saved.root)
    for name in ("inner", "status", "seconds", "aim"):
        assert getattr(loaded, name) == getattr(saved, name)
    for one, other in ((loaded.measure, saved.measure), (loaded.system.measure, MODEL.measure)):
        assert one.mass_of(RIGHT.split(0, 2)[0]) == other.mass_of(RIGHT.split(0, 2)[0])


@pytest.mark.parametrize("jumps", [(None,), ((1, 0), None)], ids=str)
def test_jumps_come_back_as_they_were(jumps):
    arrays = container.Arrays()
    entry = json.loads(json.dumps(pieces.describe_piece(piece(ROOT, jumps=jumps), arrays)))
    data = b"".join(arrays.parts)
    assert pieces.read_piece(entry, ROOT, container.Arrays(data)).certificate.jumps == jumps
    with pytest.raises(ValueError, match="malformed"):
        pieces.read_piece(entry | {"jumps": [[0, 1.0]]}, ROOT, container.Arrays(data))


def rewritten(path, change):
    """Alter the JSON of a saved file, and mend its checksum."""
    files.save(path, full())
    _, text, numbers = path.read_bytes().split(b"\n", 2)
    content = json.loads(text)
    change(content)
    data = json.dumps(content).encode() + b"\n" + numbers
    digest = hashlib.sha256(data).hexdigest()
    heading = f"sos-alpha-brs format 1, result, {len(data)} bytes, sha256 {digest}\n"
    path.write_bytes(heading.encode() + data)
    return path


PIECE = ("tree", "children", 1, "pieces", 1)
COVER = (*PIECE, "multipliers", "cover")
V = (*PIECE, "polynomials", "v")


@pytest.mark.parametrize(
    ("place", "key", "value"),
    [
        *((place, "new", 1) for place in [(), ("tree",), PIECE, COVER, (*COVER, "squares", 0), V]),
        ((*COVER, "squares", 1), "generator", True),
        (PIECE, "jumps", [None]),
        ((*V, "coefficients"), "type", "index"),
        ((*V, "coefficients"), "shape", [-1]),
        ((*V, "coefficients"), "shape", [2, 1]),
        ((*V, "coefficients"), "shape", [2.0]),
        ((*V, "coefficients"), "shape", [10**6]),
        ((*PIECE, "margins"), 0, 0.5),
        ((*PIECE, "margins"), 0, float("nan")),
        ((*PIECE, "fits", "0"), "error", -0.001),
        (("tree", "children", 1, "cell", 2), 0, 1.0),
    ],
    ids=str,
)
def test_an_altered_file_with_a_good_checksum(place, key, value, path):
    def change(entry):
        for step in place:
            entry = entry[step]
        entry[key] = value

    with pytest.raises((FileError, CertificateError)):
        files.load(rewritten(path, change))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"x"', b'"y"', "checksum"),
        (b'"x"', b'"xy"', "truncated"),
        (b"format 1", b"format 2", "newer"),
        (b"format 1", b"format 0", "not a saved"),
        (b"result", b"piece", "not a saved"),
        (b"sos", b"SOS", "not a saved"),
    ],
)
def test_damaged_bytes(old, new, words, path):
    container.write(path, "result", "x", container.Arrays())
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(FileError, match=words):
        container.read(path, "result")


def test_arrays_are_finite_and_each_number_is_read_once():
    written = container.Arrays()
    entries = written.put([[1.5, 2.0]]), written.put([3.0, np.nan]), written.put([7], "index")
    arrays = container.Arrays(b"".join(written.parts))
    assert arrays.get(entries[0], 2).tolist() == [[1.5, 2.0]]
    with pytest.raises(ValueError, match="not finite"):
        arrays.get(entries[1], 1)
    assert arrays.get(entries[2], 1, "index").tolist() == [7]
    with pytest.raises(ValueError, match="more numbers"):
        arrays.get(entries[2], 1, "index")


EMPTY = {"v": constant(0), "w": constant(1)}


@pytest.mark.parametrize(
    "changes",
    [
        {"polynomials": EMPTY | {"v": constant(-1)}},
        {"polynomials": EMPTY | {"w": constant(0)}},
        {"polynomials": EMPTY | {"w": series({(0, 1, 0, 0): 1})}},
        {"polynomials": EMPTY | {"v": series({(0, 0, 0): 0})}},
        {"polynomials": EMPTY | {"v": Series(FLAT * 1.0, np.zeros(1))}},
        {"polynomials": EMPTY | {"w": Series(FLAT * 1.0, np.ones(1))}},
        {"polynomials": EMPTY | {"v behind 0": constant(-1)}},
        {"margin": -0.5},
        {"w_margin": -0.5},
        {"margin": np.inf},
        {"jumps": (None,)},
        {"multipliers": {"other": Multipliers()}},
        {"moments": {"other": constant(0)}},
    ],
    ids=range(13),
)
def test_only_a_certificate_that_claims_nothing_goes_unchecked(changes):
    empty = {"polynomials": EMPTY, "margin": 0.5, "w_margin": 0.5}
    verify_findings(found(leaf(ROOT, **empty)))
    with pytest.raises(CertificateError):
        verify_findings(found(leaf(ROOT, **empty | changes)))


def test_a_certificate_that_claims_nothing_needs_no_program(monkeypatch):
    monkeypatch.delattr(Certificate, "program")
    assert verify_findings(found(leaf(ROOT, polynomials=EMPTY, margin=0.5, w_margin=0.5))) is None
