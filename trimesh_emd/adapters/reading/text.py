"""Text as people save it, brought to one form: UTF-8 with a line feed after each line."""

import codecs
import re

from trimesh_emd.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {
    "\ufeff": "",
    "\u200b": "",
    "\u00a0": " ",
    "\u2009": " ",
    "\u202f": " ",
    "\u3000": " ",
    "\u2212": "-",
    "\u2028": "\n",
}
_EPILOGUE_BYTES = 200


def clean_text(data: bytes, may_be_padded: bool = False) -> bytes:
    """Decode, and unify line ends and the characters that look like a space or a minus.

    Zeros after the last line are padding only in a format whose counts or end mark would show a cut.
    """
    if not data.isascii() or b"\0" in data[:4]:
        text = _decode(data)
        for fancy, plain in _LOOKALIKES.items():
            text = text.replace(fancy, plain)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if may_be_padded and data.endswith(b"\0") and (unpadded := data.rstrip(b"\0")).endswith(b"\n"):
        data = unpadded
    data = data.removesuffix(b"\0")  # the end of a C string; more zeros are the trace of a crash
    if (zero := data.find(b"\0")) >= 0:
        raise InputError(f"line {line_at(data, zero)}: a zero byte, so the file is damaged or is not text")
    return data.rstrip(b"\x1a")  # DOS programs end a file with Ctrl-Z


def _decode(data: bytes) -> str:
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if wide is None and 0 in data[:2]:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"the file is truncated, damaged or not text: invalid {wide.upper()}") from None
        # Numbers and keywords are the same in every code page, so there is no need to guess which.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def without_comments(text: bytes) -> bytes:
    """Blank all from a # to the end of its line, except in Windows' 1.#IND. Lines keep their numbers."""
    return re.sub(rb"#(?!(?<=1[.,]#)(?:IN[DF]|[QS]NAN))[^\n]*", b"", text) if b"#" in text else text


def without_epilogue(text: bytes) -> bytes:
    """Without closing words such as "end" after the last line of numbers."""
    start = max(len(text) - _EPILOGUE_BYTES, 0)
    words = re.compile(rb"(?i)\n\s*(?!nan|inf)[a-z]\D*\Z").search(text, start)
    return text[: words.start() + 1] if words else text


def trimmed_lines(text: bytes) -> bytes:
    return b"\n".join(map(bytes.strip, text.split(b"\n")))


def line_at(text: bytes, offset: int) -> int:
    return text.count(b"\n", 0, offset) + 1


def shown(value: bytes | str) -> str:
    """A piece of the file, quoted and cut short for a message."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def parse_count(word: bytes, line: int) -> int:
    if not word.isdigit() or len(word) > 30:
        raise InputError(f"line {line}: {shown(word)} is not a count")
    return int(word)
