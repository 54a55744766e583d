"""Upper bounds on every cut."""
