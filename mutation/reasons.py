"""The list of mutants that no test kills, each with the reason why it cannot make a bound wrong."""

from collections.abc import Mapping
from pathlib import Path

FOLDER = Path(__file__).with_name("survivors")
KINDS = ("equivalent", "loosens", "refuses", "chooses", "spare", "unproved")
Key = tuple[str, str, str]


def read() -> dict[Key, str]:
    """The reason for each (file, function, mutant)."""
    return {key: why for file in FOLDER.glob("*.txt") for key, why in _read(file).items()}


def _read(file: Path) -> dict[Key, str]:
    reasons, place, reason = {}, ("", ""), ""
    for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), 1):
        if line.startswith("    ") and reason:
            reasons[*place, line.strip()] = reason
        elif line.startswith("  ") and line.strip().partition(": ")[0] in KINDS:
            reason = line.strip()
        elif len(line.split()) == 2 and line[0] != " ":
            place, reason = tuple(line.split()), ""
        elif line:
            raise ValueError(
                f"line {number} of {file.name} must be a file and a function, a reason that begins "
                f"with one of {KINDS}, or a mutant under a reason; got {line!r}"
            )
    return reasons


def write(path: str, reasons: Mapping[Key, str]) -> None:
    """Replace the list of one source file."""
    file = FOLDER / f"{path.replace('/', '.').removesuffix('.py')}.txt"
    if own := {key: reason for key, reason in reasons.items() if key[0] == path}:
        file.write_text(written(own), encoding="utf-8")
    else:
        file.unlink(missing_ok=True)


def written(reasons: Mapping[Key, str]) -> str:
    """The text that `read` reads."""
    lines, last = [], ("", "", "")
    for path, scope, reason, name in sorted((p, s, r, n) for (p, s, n), r in reasons.items()):
        if (path, scope) != last[:2]:
            lines.append(f"{path} {scope}")
        if (path, scope, reason) != last:
            lines.append(f"  {reason}")
        lines.append(f"    {name}")
        last = path, scope, reason
    return "".join(f"{line}\n" for line in lines)
