"""Recognise other libraries' objects without importing the libraries."""


def is_from(library: str, obj: object) -> bool:
    """Whether `obj` is an instance of one of the library's classes, or of a subclass of one."""
    return any(cls.__module__.partition(".")[0] == library for cls in type(obj).__mro__)
