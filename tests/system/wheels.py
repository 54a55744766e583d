"""A folder that stands in for the package index, made from what is installed here.

Each wheel has its package's real metadata, and installs a link to that package's files alone. So
pip resolves as usual and takes seconds, and whatever a machine has not asked for is missing there.
"""

import re
import zipfile
from importlib import metadata


def write_wheels(folder):
    """Test machines see the folder as /run/wheels."""
    for package in metadata.distributions():
        name, record = re.sub(r"\W+", "_", package.name).lower(), package.read_text("RECORD")
        if name in ("distmaxcut", "pip") or not record or (folder / name).exists():
            continue
        (folder / name).mkdir(parents=True)
        for top in {re.split("[/,]", line)[0] for line in record.splitlines()}:
            if top not in ("..", "__pycache__") and not top.endswith((".dist-info", ".pth")):
                (folder / name / top).symlink_to(package.locate_file(top))
        info = f"{name}-{package.version}.dist-info"
        files = {
            f"{name}.pth": f"/run/wheels/{name}\n",
            f"{info}/METADATA": package.read_text("METADATA"),
            f"{info}/entry_points.txt": package.read_text("entry_points.txt") or "",
            f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        }
        files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
        with zipfile.ZipFile(folder / f"{name}-{package.version}-py3-none-any.whl", "w") as wheel:
            for path, text in files.items():
                wheel.writestr(path, text)
    return folder
