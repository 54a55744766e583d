"""`verify LAKE`: `lake` walks through the files, and `rows` knows what each table claims."""
