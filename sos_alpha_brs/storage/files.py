"""Saving and loading findings."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..alpha.findings import Findings, Node
from ..alpha.verification import MalformedError, verify_findings
from ..errors import CertificateError, FileError
from ..model.measure import Measure
from ..model.system import System
from . import container
from .container import Arrays, require_known
from .distributions import describe_measure, read_parameters
from .expressions import Codec
from .models import describe_cell, describe_system, read_cell, read_model
from .pieces import describe_piece, read_piece


def save(path: Any, findings: Findings) -> None:
    target, system, arrays = container.read_path("path", path), findings.system, Arrays()
    content: dict[str, Any] = {"model": describe_system(system, arrays), "parameters": None}
    if findings.measure is not system.measure:
        content["parameters"] = describe_measure(
            findings.measure, system.extent, Codec(system.symbols), arrays
        )
    content |= {key: getattr(findings, key) for key in ("inner", "status", "seconds", "aim")}
    container.write(
        target, "result", {**content, "tree": _describe_node(findings.root, arrays)}, arrays
    )


def _describe_node(node: Node, arrays: Arrays) -> dict[str, Any]:
    return {
        "cell": describe_cell(node.cell),
        "pieces": [describe_piece(piece, arrays) for piece in node.pieces],
        "axis": node.axis,
        "children": [_describe_node(child, arrays) for child in node.children],
    }


@contextlib.contextmanager
def opened(path: Path, kind: str) -> Iterator[tuple[Any, Arrays]]:
    """A file's content. Whatever a malformed one trips over in the block becomes a `FileError`."""
    text, arrays = container.read(path, kind)
    try:
        yield json.loads(text), arrays
    except MalformedError as error:
        raise FileError(f"{str(path)!r} is malformed or altered: {error}") from None
    except CertificateError as error:
        raise CertificateError(f"{str(path)!r} fails its check: {error}") from None
    except (
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise FileError(
            f"{str(path)!r} is malformed or altered: {type(error).__name__}: {error}"
        ) from error


def load(path: Any) -> Findings:
    with opened(container.read_path("path", path), "result") as (content, arrays):
        require_known(content, ("model", "parameters", "tree", "inner", "status", "seconds", "aim"))
        system = read_model(content["model"], arrays)
        measure = system.measure
        if content["parameters"] is not None:
            parameters = read_parameters(content["parameters"], Codec(system.symbols), arrays)
            measure = Measure(parameters, measure.symbols)
        findings = Findings(
            system,
            measure,
            _read_node(content["tree"], system, arrays),
            bool(content["inner"]),
            str(content["status"]),
            float(content["seconds"]),
            None if content["aim"] is None else float(content["aim"]),
        )
        verify_findings(findings)
        return findings


def _read_node(entry: Any, system: System, arrays: Arrays) -> Node:
    require_known(entry, ("cell", "pieces", "axis", "children"))
    cell = read_cell(entry["cell"], len(system.measure))
    pieces = tuple(read_piece(piece, cell, arrays) for piece in entry["pieces"])
    children = tuple(_read_node(child, system, arrays) for child in entry["children"])
    return Node(cell, pieces, entry["axis"], children)
