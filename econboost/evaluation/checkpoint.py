"""A folder that keeps a backtest's finished refits, one file each."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from econboost.storage import archive

FORMAT = "an econboost checkpoint"
VERSION = 1


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str], identity: dict[str, str]) -> None:
        self.folder, self.identity = Path(folder), identity
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"The checkpoint {str(self.folder)!r} is a file. Give a folder.")
        manifest = self.folder / "checkpoint.zip"
        if manifest.exists():
            self._read(manifest)
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            archive.write(manifest, FORMAT, VERSION, {"identity": identity})

    def _file(self, refit: int) -> Path:
        return self.folder / f"refit-{refit:06d}.zip"

    def _read(self, path: Path) -> dict[str, Any]:
        content = archive.read(path, FORMAT, VERSION)
        for part, mark in self.identity.items():
            if content["identity"][part] != mark:
                raise ValueError(
                    f"The checkpoint in {str(self.folder)!r} is of a backtest with other {part}. Use another "
                    "folder, or delete this one to start again."
                )
        return content

    def read(self, refit: int) -> dict[str, Any] | None:
        """None if the refit is still to do. A damaged file only means doing it again."""
        try:
            return self._read(self._file(refit))
        except (FileNotFoundError, archive.Damaged):
            return None

    def write(self, refit: int, outcome: dict[str, Any]) -> None:
        archive.write(self._file(refit), FORMAT, VERSION, {"identity": self.identity, **outcome})
