"""Text that is safe to print, in any encoding."""

import codecs
import locale
import logging
import re
import sys
import unicodedata

# Controls but the tab, line breaks, marks that turn the direction of writing, and bytes that were not text.
_UNSAFE = re.compile(r"[\0-\x08\n-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SPELLINGS = {
    "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "·": "*", "…": "...",
    "∞": "inf", "√": "sqrt", "→": "->", "\N{COMBINING TILDE}": "~", "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}  # fmt: skip


def printable(text: object) -> str:
    """`text` with control characters but tabs spelled out, so that a name cannot drive a terminal."""
    return _UNSAFE.sub(lambda found: spelled_out(found[0]), str(text))


def spelled_out(character: str) -> str:
    """As Python escapes it."""
    return ascii(character)[1:-1]


def encodable(text: str, *encodings: str) -> str:
    """`text` with stand-ins, such as mu and +/-, for the characters that any of the encodings lacks.

    By default they are those that text is printed or written in: of the standard streams, and of `open`.
    """
    streams = (getattr(stream, "encoding", None) for stream in (sys.stdout, sys.stderr))
    for encoding in encodings or filter(None, (*streams, locale.getpreferredencoding(False))):
        text = text.encode(encoding, "wbda-sto").decode(encoding)
    return text


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name, spelling = unicodedata.name(character, ""), _SPELLINGS.get(character, spelled_out(character))
    if name.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")) and " WITH " not in name:
        spelling = name.split()[-1].lower() if character.islower() else name.split()[-1].title()
    elif name.startswith(("SUBSCRIPT", "SUPERSCRIPT")) and character.isdigit():
        spelling = f"{'^' if name.startswith('SUPER') else ''}{unicodedata.digit(character)}"
    return spelling, error.start + 1


def _encodable_record(record: logging.LogRecord) -> bool:
    """A handler drops a message that its stream cannot encode."""
    record.msg, record.args = encodable(record.getMessage()), None
    return True


codecs.register_error("wbda-sto", _stand_in)
logging.getLogger("wbda_sto").addFilter(_encodable_record)
