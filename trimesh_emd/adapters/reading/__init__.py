"""Files in, shapes out: one format or one job a file. `files.read_shape` is the door."""
