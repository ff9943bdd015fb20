"""Text in any usual encoding, turned into UTF-8 with plain line ends."""

import codecs
import re

from mosher_geo.model.errors import InputError
from mosher_geo.model.notes import Note

_MARKS = (  # UTF-32 first, because its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")  # the likeliest first
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "big5"]
_SAMPLE = 2000  # words enough to guess a code page from


def to_utf8(data: bytes, encoding: str | None, source: str) -> tuple[bytes, tuple[Note, ...]]:
    """What the bytes themselves show comes first, then `encoding`, then a guess with a note."""
    _check_name(encoding)
    notes: tuple[Note, ...] = ()
    found = _wide_encoding(data)
    if found is None and not _is_utf8(data):
        found = encoding or _guess(data)
        notes = () if encoding else (_guess_note(data, found, source),)
    if found is not None:
        try:
            data = data.decode(found).encode()
        except UnicodeError as error:
            raise InputError(
                f"{source}: the text is not valid {found}. "
                "Save it as UTF-8, or name its encoding with --encoding."
            ) from error
    data = data.rstrip(b"\x1a\x00")  # old exporters pad the end
    if b"\x00" in data:
        raise InputError(f"{source}: this is not a file of text. Save the table as CSV or .xlsx.")
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes


def _check_name(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"'{encoding}' is not a known encoding. Give one such as --encoding cp1252."
        ) from error


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _foreign_words(data: bytes) -> list[bytes]:
    lines = [line for line in data.splitlines() if not line.isascii()][:_SAMPLE]
    words = re.findall(rb"[@-~\x80-\xff]+", b" ".join(lines))
    return [word for word in words if not word.isascii()][:_SAMPLE]


def _guess(data: bytes) -> str:
    """Detectors misjudge a few accents among digits, so only other scripts are left to one."""
    words = _foreign_words(data)
    letters = b"".join(words)
    if sum(byte > 127 for byte in letters) > 0.6 * len(letters) > 3:
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None and _decodes(data, best.encoding):
            return best.encoding
    usable = [name for name in _LATIN if _decodes(data, name)]
    return min(usable, key=lambda name: sum(_is_odd(word.decode(name)) for word in words))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        return bool(data.decode(encoding))
    except UnicodeDecodeError:
        return False


def _is_odd(word: str) -> bool:
    """True where a wrong code page has left a symbol, or a capital, inside a word."""
    inner = re.sub(r"[\x00-\x7f’–—\xa0]", "", word[1:-1])
    return bool(inner) and (not inner.isalpha() or (inner.isupper() and word[-1].islower()))


def _guess_note(data: bytes, encoding: str, source: str) -> Note:
    example = _foreign_words(data)[0][:40].decode(encoding, "replace")
    message = (
        f"{source}: it is not UTF-8, and was read as {encoding} ('{example}'). "
        "If that is wrong, give --encoding."
    )
    return Note("guessed_encoding", 1, message)
