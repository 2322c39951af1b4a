"""A progress line, in a terminal or a notebook."""

from __future__ import annotations

import logging
import sys
import time

from tqdm import tqdm

from ..solvers.outcome import Watch

logger = logging.getLogger("sos_alpha_brs")

QUIET_SECONDS = 3.0


def step_text(label: str, step: int, value: float, gap: float) -> str:
    return f"{label}: step {step}, objective {value:.5g}, gap {gap:.1e}"


class _Bar(tqdm):
    monitor_interval = 0  # no background thread


class Progress:
    """With `wanted` None, the line appears after a few seconds, and only where a person can see it."""

    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._shown = watched if wanted is None else wanted
        self._due = time.time() + (0 if wanted else QUIET_SECONDS)
        self._bar: _Bar | None = None
        self.prefix = ""

    @property
    def heard(self) -> bool:
        """Whether what is said can reach the line or the log."""
        return self._shown or logger.isEnabledFor(logging.DEBUG)

    def say(self, text: str) -> None:
        text = self.prefix + text
        logger.debug(text)
        if self._shown and time.time() >= self._due:
            if self._bar is None:
                self._bar = _Bar(desc=text, bar_format="{desc} [{elapsed}]", leave=False)
            self._bar.set_description_str(text)

    def watcher(self, label: str) -> Watch:
        """What a solver tells of each step."""
        self.say(f"{label}: setting up")
        return lambda step, value, gap: self.say(step_text(label, step, value, gap))

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
