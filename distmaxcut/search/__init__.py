"""Ways to improve a cut."""
