"""A lake in an S3 bucket, or on any server that speaks S3."""

import importlib.util
import itertools
import math
import posixpath
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyarrow import fs

from distmaxcut._base.errors import InputError
from distmaxcut.lake.aws_settings import PROFILE_VARIABLES, configured_server
from distmaxcut.lake.storage import Storage, reason

# A writer shows that it is alive this often, and is taken for dead after this long without a sign.
_RENEW_SECONDS = 1.5
_LEASE_SECONDS = 10.0
_REST_SECONDS = 1.1  # R2 and Google's storage take one write a second to a key
_LEASES = "leases"
_GRANT, _STAGED = ".grant", ".staged"
_REGIONS_APART = "cn-", "us-gov-"  # the rest of AWS does not know their buckets


class S3Storage(Storage):
    """Credentials, region and endpoint come from the usual AWS variables and files."""

    is_remote = True

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self.root = self.location.removeprefix("s3://")
        bucket = self.root.partition("/")[0]
        if not bucket:
            raise InputError(f"{url} names no bucket")
        endpoint, region = configured_server()
        is_stated = endpoint or (region or "").startswith(_REGIONS_APART)
        try:
            self._keys = _Keys()
            self._connection: tuple[dict[str, Any], Any] = self._keys.current(), None
            self._options = {
                "endpoint_override": endpoint,
                "region": (region or "us-east-1") if is_stated else fs.resolve_s3_region(bucket),
                "connect_timeout": 5,
                "request_timeout": 30,
                "allow_delayed_open": True,  # a small file is then one PUT, not a multipart upload
            }
        except OSError as error:
            raise InputError(f"cannot reach {url}: {reason(error)}") from error
        self._lease: _Lease | None = None
        self._pace = _Pace()

    @property
    def filesystem(self) -> Any:
        """Made anew when temporary keys have been renewed."""
        keys, (used, filesystem) = self._keys.current(), self._connection
        if filesystem is None or keys != used:
            filesystem = fs.S3FileSystem(**self._options, **keys)
            self._connection = keys, filesystem
        return filesystem

    def list(self, folder: str) -> list[str]:
        selector = fs.FileSelector(f"{self.root}/{folder}", allow_not_found=True, recursive=True)
        found = self.filesystem.get_file_info(selector)
        return sorted(info.path[len(self.root) + 1 :] for info in found if info.is_file)

    def read(self, path: str) -> bytes:
        with self.filesystem.open_input_file(f"{self.root}/{path}") as file:
            return file.read()

    def write(self, path: str, data: bytes) -> None:
        if self._lease:
            self._lease.write(path, data)
        else:
            self.put(path, data)

    def put(self, path: str, data: bytes) -> None:
        """Write without asking about the lease."""
        key = f"{self.root}/{path}"
        with self._pace.turn(path), self.filesystem.open_output_stream(key, None) as file:
            file.write(data)

    def copy(self, path: str, destination: str) -> None:
        """On the server."""
        with self._pace.turn(destination):
            self.filesystem.copy_file(f"{self.root}/{path}", f"{self.root}/{destination}")

    def exists(self, path: str) -> bool:
        """Whether there is such a file."""
        return self.filesystem.get_file_info(f"{self.root}/{path}").is_file

    def delete(self, path: str) -> None:
        """Remove a file, if it is still there."""
        try:
            self.filesystem.delete_file(f"{self.root}/{path}")
        except OSError:  # PyArrow then writes a marker for the folder, which may come too soon
            if self.exists(path):
                raise

    def clear_leases(self, *names: str) -> None:
        """Delete the files of these leases, a folder at a time where the server can do that."""
        for folder in set(map(posixpath.dirname, names)) - {_LEASES}:  # older leases have none
            with suppress(OSError):
                self.filesystem.delete_dir(f"{self.root}/{folder}")
        for path in self.list(_LEASES) if names else []:
            if path.startswith(names):
                self.delete(path)

    def move(self, path: str, destination: str) -> None:
        self.write(destination, self.read(path))
        self.delete(path)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        # Announce, then look: of two writers, at least one sees the other.
        self._lease = lease = _Lease(self)
        try:
            self._outwait_rivals(lease.name)
            yield
        finally:
            lease.release()
            self._lease = None

    def _outwait_rivals(self, own: str) -> None:
        """A file that changes has a live writer. No clocks are compared across machines."""
        seen = self._signs_other_than(own)
        give_up = time.monotonic() + _LEASE_SECONDS
        while seen and time.monotonic() < give_up:
            time.sleep(_RENEW_SECONDS / 2)
            now = self._signs_other_than(own)
            if any(now[path] != seen[path] for path in now.keys() & seen.keys()):
                raise self.busy()
            seen = {path: seen[path] for path in now.keys() & seen.keys()}
        dead = tuple({path.removesuffix(_GRANT) for path in seen})
        for name in dead:
            self.delete(name + _GRANT)
        self.clear_leases(*dead)  # listed only now: see `_Lease`

    def _signs_other_than(self, own: str) -> dict[str, bytes]:
        signs = {}
        for path in self.list(_LEASES):
            if not path.startswith(own) and not path.endswith(_STAGED):
                with suppress(FileNotFoundError):
                    signs[path] = self.read(path)
        return signs


class _Pace:
    """Keeps the writes to each key apart."""

    def __init__(self) -> None:
        self._free_at: dict[str, float] = {}
        self._lock = threading.Lock()

    @contextmanager
    def turn(self, path: str) -> Iterator[None]:
        while not self._take(path):
            time.sleep(_REST_SECONDS / 20)
        try:
            yield
        finally:
            with self._lock:
                self._free_at[path] = time.monotonic() + _REST_SECONDS

    def _take(self, path: str) -> bool:
        with self._lock:
            now = time.monotonic()
            self._free_at = {key: then for key, then in self._free_at.items() if then > now}
            is_free = path not in self._free_at
            self._free_at.setdefault(path, math.inf)
        return is_free


class _Lease:
    """The right to write: a grant that is written once, and a file that a thread keeps changing.

    A writer stages each file, checks its grant, and has the server copy the file into place. A
    successor deletes the grant, then what is staged, and only then reads the lake. So wherever a
    writer stalls, and for however long, its file is either there for the successor or never comes.
    """

    def __init__(self, storage: S3Storage) -> None:
        self.name = f"{_LEASES}/{uuid.uuid4().hex}/writer"
        self._storage = storage
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._resting: deque[tuple[float, str]] = deque()  # staging keys, by when they are free
        self._released = threading.Event()
        self._show_life()
        storage.put(self.name + _GRANT, b"granted")
        self._thread = threading.Thread(target=self._keep_showing_life, daemon=True)
        self._thread.start()

    def write(self, path: str, data: bytes) -> None:
        staged = self._staging_key()
        self._storage.put(staged, data)
        self._check_grant()
        try:
            self._storage.copy(staged, path)
        except OSError:
            self._check_grant()
            raise
        self._resting.append((time.monotonic() + _REST_SECONDS, staged))

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):  # the next writer clears what is left
            self._storage.clear_leases(self.name)

    def _staging_key(self) -> str:
        """One that has rested, or else a new one: no write waits, and few copies pile up."""
        with self._lock:
            if self._resting and self._resting[0][0] <= time.monotonic():
                return self._resting.popleft()[1]
            return f"{self.name}.{next(self._numbers)}{_STAGED}"

    def _check_grant(self) -> None:
        if not self._storage.exists(self.name + _GRANT):
            self._released.set()
            raise OSError("another run took the lake over while this one was paused")

    def _keep_showing_life(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            with suppress(OSError):  # the next write finds out
                self._check_grant()
                self._show_life()

    def _show_life(self) -> None:
        self._storage.put(self.name, uuid.uuid4().hex.encode())


class _Keys:
    """From boto3 if it is installed, since pyarrow misreads profiles with SSO or a role."""

    def __init__(self) -> None:
        self._credentials = None
        if importlib.util.find_spec("boto3"):
            from botocore.session import Session

            profile = None, PROFILE_VARIABLES, None, None
            with _as_os_error():
                self._credentials = Session({"profile": profile}).get_credentials()

    def current(self) -> dict[str, Any]:
        """As keywords of pyarrow, which searches by itself if there are none."""
        if not self._credentials:
            return {}
        with _as_os_error():
            keys = self._credentials.get_frozen_credentials()
        return {
            "access_key": keys.access_key,
            "secret_key": keys.secret_key,
            "session_token": keys.token,
        }


@contextmanager
def _as_os_error() -> Iterator[None]:
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except (BotoCoreError, ClientError, RuntimeError) as error:
        raise OSError(f"no usable AWS credentials: {error}") from error
