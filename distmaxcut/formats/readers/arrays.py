"""NumPy's .npy and SciPy's .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import IO

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.objects.matrices import read_matrix
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.exact import Array


def read_npy(data: bytes, reading: Reading) -> Arcs:
    """A square matrix."""
    with reading.library_errors(".npy"):
        return read_matrix(_array(io.BytesIO(data), len(data), reading), reading)


def read_npz(data: bytes, reading: Reading) -> Arcs:
    """A matrix from `scipy.sparse.save_npz`, or the only array of `numpy.savez`."""
    import scipy.sparse

    with reading.library_errors(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        arrays = {
            member.filename: _array(archive.open(member), member.file_size, reading)
            for member in archive.infolist()
        }
        if len(arrays) == 1:
            return read_matrix(arrays.popitem()[1], reading)
        if "format.npy" not in arrays:
            raise reading.error(f"it holds {len(arrays)} arrays, and no sparse matrix")
        reading.check_size(int(arrays["shape.npy"].max()), arrays["data.npy"].size)
        matrix = scipy.sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's kernels trust the indices
        return read_matrix(matrix, reading)


def _array(stream: IO[bytes], size: int, reading: Reading) -> Array:
    """The header is checked against the data before anything is allocated."""
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise reading.error("it holds pickled Python objects, which are never loaded")
    if math.prod(shape) * max(dtype.itemsize, 1) > size - stream.tell():
        raise reading.error(f"the header declares the shape {shape}, but the data is cut short")
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    reading.check_expansion(items=array.size // 8 + 3 * int(np.count_nonzero(array)) // 2)
    return array
