"""A lake in an S3 bucket, or on any server that speaks S3."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyarrow import fs

from distmaxcut._base.errors import InputError
from distmaxcut.lake.storage import Storage, reason

# A writer renews its lease this often, and is taken for dead after this long without a renewal.
_RENEW_SECONDS = 1.5
_LEASE_SECONDS = 10.0
_LEASES = "leases"


class S3Storage(Storage):
    """Credentials, region and endpoint come from the usual AWS variables and files."""

    is_remote = True

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self.root = self.location.removeprefix("s3://")
        bucket = self.root.partition("/")[0]
        if not bucket:
            raise InputError(f"{url} names no bucket")
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        try:
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
            self.filesystem = fs.S3FileSystem(
                endpoint_override=endpoint,
                region=(region or "us-east-1") if endpoint else fs.resolve_s3_region(bucket),
                connect_timeout=5,
                request_timeout=30,
                allow_delayed_open=True,  # a small file is then one PUT, not a multipart upload
            )
        except OSError as error:
            raise InputError(f"cannot reach {url}: {reason(error)}") from error
        self._lease: _Lease | None = None

    def list(self, folder: str) -> list[str]:
        selector = fs.FileSelector(f"{self.root}/{folder}", allow_not_found=True, recursive=True)
        found = self.filesystem.get_file_info(selector)
        return sorted(info.path[len(self.root) + 1 :] for info in found if info.is_file)

    def read(self, path: str) -> bytes:
        with self.filesystem.open_input_file(f"{self.root}/{path}") as file:
            return file.read()

    def write(self, path: str, data: bytes) -> None:
        if self._lease:
            self._lease.confirm()
        self.put(path, data)

    def put(self, path: str, data: bytes) -> None:
        """Write without asking about the lease."""
        with self.filesystem.open_output_stream(f"{self.root}/{path}", compression=None) as file:
            file.write(data)

    def delete(self, path: str) -> None:
        """Remove a file, if it is still there."""
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(f"{self.root}/{path}")

    def move(self, path: str, destination: str) -> None:
        self.write(destination, self.read(path))
        self.delete(path)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        # Announce, then look: of two writers, at least one sees the other.
        self._lease = _Lease(self)
        try:
            self._outwait_rivals(self._lease.path)
            yield
        finally:
            self._lease.release()
            self._lease = None

    def _outwait_rivals(self, own: str) -> None:
        """A lease that changes has a live writer. No clocks are compared across machines."""
        seen = self._leases_other_than(own)
        give_up = time.monotonic() + _LEASE_SECONDS
        while seen and time.monotonic() < give_up:
            time.sleep(_RENEW_SECONDS / 2)
            now = self._leases_other_than(own)
            if any(now[path] != seen[path] for path in now.keys() & seen.keys()):
                raise self.busy()
            seen = {path: seen[path] for path in now.keys() & seen.keys()}
        for path in seen:
            self.delete(path)

    def _leases_other_than(self, own: str) -> dict[str, bytes]:
        leases = {}
        for path in set(self.list(_LEASES)) - {own}:
            with suppress(FileNotFoundError):
                leases[path] = self.read(path)
        return leases


class _Lease:
    """A file that a thread keeps rewriting for as long as this process writes the lake."""

    def __init__(self, storage: S3Storage) -> None:
        self.path = f"{_LEASES}/{uuid.uuid4().hex}"
        self._storage = storage
        self._lock = threading.Lock()
        self._released = threading.Event()
        self._rewrite()
        self._thread = threading.Thread(target=self._keep_renewing, daemon=True)
        self._thread.start()

    def confirm(self) -> None:
        """After a pause, such as a laptop's sleep, make sure that nobody has taken over."""
        if time.time() - self._renewed > _LEASE_SECONDS / 2:
            self._renew()

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):  # it expires by itself
            self._storage.delete(self.path)

    def _keep_renewing(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            with suppress(OSError):  # the next write finds out, through `confirm`
                self._renew()

    def _renew(self) -> None:
        with self._lock:
            try:
                self._storage.read(self.path)
            except FileNotFoundError:
                raise OSError("another run took the lake over while this one was paused") from None
            self._rewrite()

    def _rewrite(self) -> None:
        started = time.time()
        self._storage.put(self.path, uuid.uuid4().hex.encode())
        self._renewed = started
