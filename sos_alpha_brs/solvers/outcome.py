"""What every solver is told, and what it answers."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..assembly.blocks import BlockSolution

Watch = Callable[[int, float, float], None]

STATUSES = ("optimal", "stalled", "time limit", "interrupted", "infeasible", "unbounded", "failed")


class OutOfTimeError(Exception):
    """The deadline has passed."""


@dataclass(frozen=True)
class Settings:
    """`deadline` is on the clock of `time.time`, which machines share. `gap` is the duality gap to
    stop at, and `residual` the most by which an identity may miss, both for data of size 1.
    `size` is how much larger than the data the solution is expected to be.
    `watch(step, value, gap)` hears of every step."""

    deadline: float = math.inf
    gap: float = 1e-7
    residual: float = 1e-5
    size: float = 1.0
    max_steps: int = 100
    watch: Watch | None = None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTimeError


@dataclass(frozen=True)
class Outcome:
    """One of `STATUSES`, and the best point found, if any. It is a guess until it is checked."""

    status: str
    solution: BlockSolution | None = None
    steps: int = 0
    flops: float = 0.0
