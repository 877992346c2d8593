"""Makes users' text safe to show in a terminal, a page or a picture."""

import re

# Control codes, line separators, marks that reorder what follows them, and what XML forbids.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str, encoding: str = "utf-8") -> str:
    r"""The text with an escape for each unprintable character, and each that the encoding lacks.

    Example:
        >>> print(printable("a\x1b[2J\u03b1", "cp1252"))
        a\x1b[2J\u03b1
    """
    escaped = UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def printable_lines(text: str, encoding: str = "utf-8") -> str:
    """The text as `printable` gives it, except that line breaks stay."""
    return "\n".join(printable(line, encoding) for line in text.split("\n"))
