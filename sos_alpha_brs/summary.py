"""Models and results as short tables, for a terminal or a notebook."""

import html
from typing import Any

from .alpha.findings import Findings
from .model.continuous import Interpolated, TableDistribution, Tabulated
from .model.joint_samples import JointSamples
from .model.kernels import JointKernelLaw, KernelLaw
from .model.laws import Discrete, Known, Law
from .model.measure import Measure
from .model.symbolic import readable
from .model.system import System
from .polynomials.exponents import Array

Rows = list[tuple[str, str]]


def _number(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _distribution(source: Any) -> str:
    if hasattr(source, "dist") and hasattr(source, "kwds"):
        arguments = [*map(_number, source.args)]
        arguments += [f"{name}={_number(value)}" for name, value in source.kwds.items()]
        return f"{source.dist.name}({', '.join(arguments)})"
    if hasattr(source, "free_symbols"):
        return readable(source)
    text = " ".join(str(source).split())
    return type(source).__name__ if " object at 0x" in text else text


def _rounded(array: Array) -> str:
    return f"[{', '.join(map(_rounded, array))}]" if array.ndim else f"{array:.6g}"


def _law(law: Law) -> str:
    if isinstance(law, KernelLaw | JointKernelLaw):
        centres, covariance = law.kernels.centres, law.kernels.covariance
        if len(centres) == 1:
            return f"multivariate_normal({_rounded(centres[0])}, {_rounded(covariance)})"
        return f"gaussian_kde of {len(centres)} samples"
    if isinstance(law, JointSamples):
        return f"{len(law.samples)} samples"
    if isinstance(law, Discrete) and law.recipe is None and not isinstance(law, Known):
        return f"{len(law.atoms)} values from {law.atoms[0]:.6g} to {law.atoms[-1]:.6g}"
    if isinstance(law, Interpolated | Tabulated) and isinstance(law.source, TableDistribution):
        return f"a table on [{law.low[0]:.6g}, {law.high[0]:.6g}]"
    return _distribution(law.source)


def _of_measure(measure: Measure) -> Rows:
    return [(f"{key} ~", _law(law)) for key, law in measure.laws.items()]


def of_system(system: System) -> Rows:
    rows = [(f"{x}' =", readable(f)) for x, f in zip(system.states, system.dynamics, strict=True)]
    rows += [*_of_measure(system.measure), ("domain", repr(system.domain))]
    rows += [("avoid", repr(obstacle)) for obstacle in system.obstacles]
    when = f"t = {readable(system.horizon)}"
    if system.targets is None:
        return [*rows, ("goal", f"stay safe until {when}")]
    return [*rows, ("target", f"{' or '.join(map(repr, system.targets))}, {system.reach} {when}")]


def of_findings(findings: Findings, width: float | None, notes: tuple[str, ...]) -> Rows:
    cover, pieces = findings.root.cover("outer") + findings.root.cover("inner"), findings.pieces
    return [
        ("status", findings.status),
        ("bounds", "upper and lower" if findings.inner else "upper only"),
        ("degree", ", ".join(dict.fromkeys(str(piece.certificate.degree) for piece in cover))),
        ("cells", str(len(findings.root.leaves()))),
        ("margin", f"{max(piece.certificate.margin for piece in pieces):.1e}"),
        ("width", "needs inner=True" if width is None else f"{width:.3g}"),
        ("solver", ", ".join(dict.fromkeys(piece.report.solver for piece in pieces))),
        ("time", f"{findings.seconds:.1f} s"),
        *_of_measure(findings.measure),
        *(("note", note) for note in notes),
    ]


def as_text(title: str, rows: Rows) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join([title, *(f"  {name:<{width}} {value}" for name, value in rows)])


def as_html(title: str, rows: Rows) -> str:
    left = '<td style="text-align:left">'
    body = "".join(
        f"<tr><th>{html.escape(a)}</th>{left}{html.escape(b)}</td></tr>" for a, b in rows
    )
    return f"<table><caption>{title}</caption>{body}</table>"
