"""The jobs that users run, on any kind of shape."""
