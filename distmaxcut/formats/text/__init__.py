"""From bytes to a table of fields, and from its fields to numbers and labels."""
