"""Copy what one lake has and another lacks."""

import numpy as np

from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake


def merge(source: Lake, target: Lake) -> list[str]:
    """The target must be open for writing. Returns the source's damaged files, which are left."""
    incoming, held = source.survey(), target.survey()
    present = set(target.files(*schema.TABLES))
    # In the order in which a run writes, so that a reader meets no trial before its relaxation.
    for path in source.files("graphs", "factors", "relaxations"):
        if path not in present and path not in incoming.damaged:
            target.write(path, source.read(path))
    for (graph, method), files in incoming.trials.items():
        for file in files:
            rows = records.decode("trials", source.read(file.path))
            seeds, searches = rows["seed"].to_numpy(), rows["local_search"].to_numpy()
            is_new = np.ones(len(seeds), bool)
            for search in file.seeds:
                is_new &= (searches != search) | ~np.isin(seeds, held.seeds(graph, method, search))
            if is_new.any():
                first = is_new.argmax()
                path = schema.trials_file(graph, method, seeds[first], searches[first])
                target.write(path, records.encode("trials", rows.filter(is_new)))
    for path in source.storage.list("runs"):
        target.write(path, source.read(path))
    return incoming.damaged
