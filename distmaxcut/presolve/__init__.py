"""Make a graph smaller without changing its best cut."""
