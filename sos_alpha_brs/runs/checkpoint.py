"""A folder of finished jobs, so that a killed run resumes where it stopped.

A file is named for the model and the job, so a folder can be shared between runs. Its certificate is
checked when it is read, and a file that fails is solved again.
"""

from __future__ import annotations

import hashlib
import warnings
from pathlib import Path
from typing import Any

from ..alpha.findings import Piece
from ..alpha.verification import verify_piece
from ..errors import CertificateError, FileError, LooseBoundWarning
from ..model.system import System
from ..storage import container, files
from ..storage.models import describe_system
from ..storage.pieces import describe_piece, read_piece
from .job import Job
from .progress import logger


class Checkpoint:
    """With `path` None it keeps nothing."""

    def __init__(self, path: Any, system: System) -> None:
        self._folder = None if path is None else container.read_path("checkpoint", path)
        if self._folder is not None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(
                    f"checkpoint must be a folder, or a new name for one; {str(path)!r}: {error.strerror}"
                ) from error
            arrays = container.Arrays()
            with warnings.catch_warnings(action="ignore", category=LooseBoundWarning):
                self._model = container.body(describe_system(system, arrays, as_key=True), arrays)

    def _path(self, folder: Path, job: Job) -> Path:
        settings = repr((job.side, job.cell, job.degree, job.objective, job.solver, job.gap))
        return folder / f"{hashlib.sha256(self._model + settings.encode()).hexdigest()[:32]}.piece"

    def recall(self, job: Job) -> Piece | None:
        if self._folder is None or not (path := self._path(self._folder, job)).exists():
            return None
        try:
            with files.opened(path, "piece") as (content, arrays):
                container.require(content["side"] == job.side, "it is for the other side")
                piece = read_piece(content, job.cell, arrays)
                verify_piece(job.system, job.cell, piece)
        except (FileError, CertificateError) as error:
            logger.warning("solving a cell again: %s", error)
            return None
        # The plain program may have proved nothing where the one with jumps can.
        return piece if piece.report.share or piece.certificate.jumps == job.jumps else None

    def keep(self, job: Job, piece: Piece) -> None:
        if self._folder is not None:
            arrays = container.Arrays()
            try:
                container.write(
                    self._path(self._folder, job), "piece", describe_piece(piece, arrays), arrays
                )
            except FileError as error:  # a full disk must not cost the run its answer
                logger.warning("a cell was not checkpointed: %s", error)
