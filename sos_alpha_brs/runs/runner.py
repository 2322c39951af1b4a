"""Running jobs here or on an executor, within a time limit, and surviving those that fail."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent import futures
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from ..alpha.findings import Piece
from ..arguments import flag, positive, show
from ..errors import CertificateError, InputTypeError, SolverError
from ..solvers import machine
from .checkpoint import Checkpoint
from .job import Job, run, undecided
from .progress import Progress, logger

_GRACE = 30.0
"""Seconds past the deadline to wait for a worker, which stops by itself between steps."""


def _run_on_one_thread(job: Job) -> Piece:
    with threadpool_limits(1):
        return run(job)


class Runner:
    """One call of `solve` or `refine`. After Ctrl-C, `interrupted` is set and nothing more runs."""

    def __init__(
        self, executor: Any, time_limit: Any, progress: Any, checkpoint: Checkpoint
    ) -> None:
        self._client: Any = (
            executor if hasattr(executor, "get_executor") else getattr(executor, "_client", None)
        )
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputTypeError(
                f"executor must be a concurrent.futures.Executor or a Dask client; got {show(executor)}"
            )
        self.executor: Any = executor
        self.checkpoint = checkpoint
        self.begun, self.interrupted = time.time(), False
        self.deadline = self.begun + (
            math.inf if time_limit is None else positive("time_limit", time_limit)
        )
        self.progress = Progress(None if progress is None else flag("progress", progress))
        self.failures: list[str] = []

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def room(self, jobs: int) -> float:
        """The bytes that each of so many jobs can count on, given how many run side by side."""
        if hasattr(self._client, "scheduler_info"):
            workers = self._client.scheduler_info()["workers"].values()
            limits = [(w["memory_limit"] or math.inf) / min(w["nthreads"], jobs) for w in workers]
            return float(max(limits, default=math.inf))
        return machine.free_memory() / min(jobs, getattr(self.executor, "_max_workers", 1))

    def run_guided(self, jobs: Sequence[Job]) -> list[Piece]:
        """The outer jobs, and then the inner ones, each guided by the outer answer on its cell."""
        outer = [job for job in jobs if job.side == "outer"]
        pieces = self._run(outer, max(1, len(outer)) / len(jobs))
        guides = {p.certificate.cell: p.certificate for p in pieces if p.report.share}
        inner = [
            replace(job, guide=guides.get(job.cell, job.guide))
            for job in jobs
            if job.side == "inner"
        ]
        return pieces + self._run(inner, 1.0)

    def _run(self, jobs: Sequence[Job], share: float) -> list[Piece]:
        """A piece for every job, within `share` of the time that is left."""
        deadline = time.time() + share * self.seconds_left
        done: dict[Job, Piece] = {}
        try:
            for job in jobs:
                if (piece := self.checkpoint.recall(job)) is not None:
                    done[job] = piece
            todo = [job for job in jobs if job not in done]
            if not self.interrupted and self.executor is None:
                self._run_here(todo, deadline, done)
            elif not self.interrupted:
                with threadpool_limits(1):  # threads share one limit: this puts it back at the end
                    self._run_away(todo, deadline, done)
        except KeyboardInterrupt:
            self.interrupted = True
        status = "interrupted" if self.interrupted else "time limit"
        return [done.get(job) or undecided(job, status) for job in jobs]

    def _finished(self, job: Job, piece: Piece, done: dict[Job, Piece]) -> None:
        done[job], report = piece, piece.report
        logger.info(
            "%s program, degree %s: %s after %d steps and %.1f s, margin %.1e",
            *(
                job.side,
                job.degree,
                report.status,
                report.steps,
                report.seconds,
                piece.certificate.margin,
            ),
        )
        self.interrupted |= report.status == "interrupted"
        if report.status in ("optimal", "stalled"):
            self.checkpoint.keep(job, piece)

    def _failed(self, job: Job, error: BaseException) -> Piece:
        self.failures.append(f"{type(error).__name__}: {error}")
        return undecided(job, "failed")

    def _run_here(self, jobs: Sequence[Job], deadline: float, done: dict[Job, Piece]) -> None:
        for number, job in enumerate(jobs):
            watch = self.progress.watcher(
                f"{job.side} program {number + 1} of {len(jobs)}, degree {job.degree}"
            )
            own = time.time() + (deadline - time.time()) / (len(jobs) - number)
            try:
                piece = run(replace(job, deadline=own), watch)
            except (MemoryError, CertificateError, SolverError) as error:
                piece = self._failed(job, error)
            self._finished(job, piece, done)
            if self.interrupted:
                return

    def _run_away(self, jobs: Sequence[Job], deadline: float, done: dict[Job, Piece]) -> None:
        pending: dict[futures.Future[Piece], tuple[Job, int]] = {}

        def submit(job: Job, tries: int) -> None:
            try:
                pending[
                    self.executor.submit(_run_on_one_thread, replace(job, deadline=deadline))
                ] = job, tries
            except RuntimeError as error:  # the pool is broken or shut down
                done[job] = self._failed(job, error)

        try:
            for job in jobs:
                submit(job, 1)
            while pending and time.time() < deadline + _GRACE:
                self.progress.say(f"{len(jobs) - len(pending)} of {len(jobs)} programs done")
                for future in futures.wait(pending, 1.0, futures.FIRST_COMPLETED).done:
                    job, tries = pending.pop(future)
                    failure = futures.CancelledError() if future.cancelled() else future.exception()
                    if failure is None:
                        self._finished(job, future.result(), done)
                    elif tries == 1:
                        submit(job, 2)
                    else:
                        done[job] = self._failed(job, failure)
        finally:
            for future in pending:
                future.cancel()
