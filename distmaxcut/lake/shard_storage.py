"""A shard's folder, which needs no lock: shared disks often have none, and jobs die unannounced."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut.lake.storage import LocalStorage

_CLAIM = "shard.txt"


class ShardStorage(LocalStorage):
    """It belongs for good to the first shard that writes to it, so a requeued job goes on."""

    def __init__(self, root: Any, index: int) -> None:
        super().__init__(root)
        self._index = str(index)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        self.root.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError), (self.root / _CLAIM).open("x") as claim:
            claim.write(f"{self._index}\n")
        if (owner := (self.root / _CLAIM).read_text(errors="replace").strip()) != self._index:
            raise InputError(
                f"{self.location} belongs to shard {owner or '?'}, as its {_CLAIM} says; "
                + spelled("give each shard its own --out, and merge them afterwards")
            )
        shutil.rmtree(self._unfinished, ignore_errors=True)
        self._unfinished.mkdir(exist_ok=True)
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False
            with suppress(OSError):
                self._unfinished.rmdir()
