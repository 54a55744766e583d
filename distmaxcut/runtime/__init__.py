"""Ray: starting or joining it, running tasks on it, and showing their progress."""
