"""dimod's binary file of a quadratic model, which is read without that optional library."""

import struct

import numpy as np

from distmaxcut.formats.problem_rules import AnyModel
from distmaxcut.formats.readers.json_files import dimod_model, parse_json
from distmaxcut.formats.reading import Reading


def read_bqm(data: bytes, reading: Reading) -> AnyModel:
    """In order: a header, the offset, the variables, their neighbours, and their labels."""
    with reading.library_errors(".bqm"):
        mark, version, _, length = struct.unpack_from("<8sBBI", data)
        if mark != b"DIMODBQM" or version > 2:
            raise ValueError("it is not of version 1 or 2")
        header = parse_json(data[14 : (at := 14 + length)], reading)
        (n, m), bias, parts = header["shape"], header["dtype"], []
        reading.check_size(n, m)
        records = (
            [("at", header["ntype"]), ("bias", bias)],
            [("to", header["itype"]), ("bias", bias)],
        )
        for kind, count in zip((bias, *records), (1, n, 2 * m), strict=True):
            parts.append(np.frombuffer(data, np.dtype(kind), count, at))
            at += parts[-1].nbytes
        offset, linear, neighbours = parts
        if linear["at"][0] or (degrees := np.diff(linear["at"], append=2 * m)).min() < 0:
            raise ValueError("its neighbours are out of order")
        owners = np.repeat(np.arange(n), degrees)
        if (lower := neighbours["to"] < owners).sum() != m:  # each pair is listed at both ends
            raise ValueError("its neighbours do not match")
        labels = header["variables"] or list(range(n))
        document = {
            "variable_labels": parse_json(data[at + 8 :], reading) if labels is True else labels,
            "variable_type": header["vartype"],
            "offset": offset.item(),
            "linear_biases": linear["bias"].tolist(),
            "quadratic_biases": neighbours["bias"][lower].tolist(),
            "quadratic_head": neighbours["to"][lower].tolist(),
            "quadratic_tail": owners[lower].tolist(),
        }
    return dimod_model(document, reading)
