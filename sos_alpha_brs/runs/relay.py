"""Carrying the solver's steps from workers to the progress line. A lost line does no harm."""

from __future__ import annotations

import contextlib
import functools
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..solvers.outcome import Watch
from .progress import step_text
from .workers import Workers


@dataclass(frozen=True)
class Relay:
    """`send` can be pickled, and is called on workers. `receive` gives the lines that are new."""

    send: Callable[[str], None] | None = None
    receive: Callable[[], list[str]] = list

    def watcher(self, label: str) -> Watch | None:
        return None if self.send is None else functools.partial(_tell, self.send, label)


def _tell(send: Callable[[str], None], label: str, step: int, value: float, gap: float) -> None:
    send(step_text(label, step, value, gap))


@contextlib.contextmanager
def open_relay(workers: Workers, wanted: bool) -> Iterator[Relay]:
    """Through Dask's events, or else a temporary file, which threads and processes both can reach."""
    with contextlib.ExitStack() as stack:
        relay = Relay()
        if wanted:
            with contextlib.suppress(Exception):  # no temporary folder, or a client that is closed
                relay = _by_file(stack) if workers.client is None else _by_events(stack, workers)
        yield relay


def _by_file(stack: contextlib.ExitStack) -> Relay:
    folder = tempfile.TemporaryDirectory(prefix="sos-alpha-brs-", ignore_cleanup_errors=True)
    path = Path(stack.enter_context(folder)) / "steps"
    path.touch()
    file = stack.enter_context(path.open(encoding="ascii", errors="replace"))
    return Relay(functools.partial(_append, str(path)), lambda: file.read().splitlines())


def _append(path: str, text: str) -> None:
    # The run may be over, or this worker on another machine.
    with contextlib.suppress(OSError), open(path, "a", encoding="ascii", errors="replace") as file:
        file.write(text + "\n")


def _by_events(stack: contextlib.ExitStack, workers: Workers) -> Relay:
    client, topic = workers.client, f"sos-alpha-brs-{uuid.uuid4().hex}"
    assert client is not None
    lines: deque[str] = deque()
    client.subscribe_topic(topic, lambda event: lines.append(str(event[1])))

    def unsubscribe() -> None:
        with contextlib.suppress(Exception):  # a client that is closed
            client.unsubscribe_topic(topic)

    stack.callback(unsubscribe)
    return Relay(
        functools.partial(_log_event, topic), lambda: [lines.popleft() for _ in range(len(lines))]
    )


def _log_event(topic: str, text: str) -> None:
    from distributed import get_worker

    with contextlib.suppress(ValueError, RuntimeError):  # the worker is closing
        get_worker().log_event(topic, text)
