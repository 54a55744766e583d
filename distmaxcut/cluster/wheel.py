"""Pack the running package as a wheel, however it was installed: nodes get this very build."""

import base64
import hashlib
import zipfile
from importlib import metadata
from pathlib import Path

from distmaxcut._version import __version__

WHEEL_NAME = f"distmaxcut-{__version__}-py3-none-any.whl"
_SHIPPED_SUFFIXES = (".py", ".toml", ".css", ".html", ".typed")


def build_digest() -> str:
    """Identifies the package's content."""
    digest = hashlib.sha256()
    for name, data in _package_files().items():
        digest.update(name.encode() + hashlib.sha256(data).digest())
    return digest.hexdigest()[:16]


def write_wheel(folder: Path) -> None:
    """Needs no build tools and no network."""
    info, installed = f"distmaxcut-{__version__}.dist-info", metadata.metadata("distmaxcut")
    headers = ["Metadata-Version: 2.1", "Name: distmaxcut", f"Version: {__version__}"]
    for key in ("Requires-Python", "Requires-Dist", "Provides-Extra"):
        headers += [f"{key}: {value}" for value in installed.get_all(key, [])]
    texts = {
        "METADATA": headers,
        "WHEEL": [
            "Wheel-Version: 1.0",
            "Generator: distmaxcut",
            "Root-Is-Purelib: true",
            "Tag: py3-none-any",
        ],
        "entry_points.txt": ["[console_scripts]", "distmaxcut = distmaxcut.cli:main"],
    }
    files = _package_files() | {f"{info}/{name}": _lines(lines) for name, lines in texts.items()}
    record = [f"{name},sha256={_checksum(data)},{len(data)}" for name, data in files.items()]
    files[f"{info}/RECORD"] = _lines([*record, f"{info}/RECORD,,"])
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / WHEEL_NAME, "w") as wheel:
        for name, data in files.items():
            wheel.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)  # with a fixed date


def _package_files() -> dict[str, bytes]:
    root = Path(__file__).parent.parent
    paths = {path.relative_to(root.parent).as_posix(): path for path in root.rglob("*")}
    return {
        name: paths[name].read_bytes() for name in sorted(paths) if name.endswith(_SHIPPED_SUFFIXES)
    }


def _lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _checksum(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
