"""Turn whatever the user has into a Graph. `files` lists the readers, one module a format."""
