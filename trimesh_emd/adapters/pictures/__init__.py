"""A comparison as a picture."""
