"""The largest inputs that are accepted. Anything beyond is refused before memory is spent on it."""

MAX_ELEMENTS = 50_000_000
MAX_SIMPLEX_DIM = 6
MAX_AMBIENT_DIM = 256
MAX_COORDINATE = 1e150
MAX_FILE_BYTES = 8 * 2**30
