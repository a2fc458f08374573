"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from propledger.core.errors import InputError
from propledger.core.notices import notice
from propledger.extension.reader import ReadOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[\x80-\x9f\ufffd¤¦¨¯¸¼½¾¹³ƒˆ˜†‡‰‹›‚¬¶±¿¢ðþÐÞýÝŸ]|[^\x00-\x7f\xa0]{3}|[a-z][À-ÞŠŒŽ]|[A-Za-z][¡-©«-¹…„“”][a-z]|[£¥][a-zà-ÿ]{2}|[ÃÂ][\xa0-¿]"
)


def encoding_of(path: Path, options: ReadOptions) -> str:
    with path.open("rb") as stream:
        start = stream.read(4096)
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return _checked(path, marked, options)
    if options.encoding:
        return _checked(path, options.encoding, options)
    if start.count(0) > len(start) // 4:
        return _checked(
            path, "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", options
        )
    if 0 in start:
        raise InputError(f"{options.name} is not a text table or a known format. Save it as CSV or xlsx.")
    return "utf-8" if _bad_line(path, "utf-8") is None else _western(path, options)


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while block := stream.read(2**22):
            yield block


def _bad_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + (
            error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0
        )
    return None


def _checked(path: Path, encoding: str, options: ReadOptions) -> str:
    try:
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Try utf-8, cp1252, cp1250 or latin-1.") from None
    if line := _bad_line(path, encoding):
        raise InputError(
            f"{options.name}:{line}: this is not {encoding} text. Name the right one with --encoding."
        )
    return encoding


def _western(path: Path, options: ReadOptions) -> str:
    line, example = 1, None
    for block in _blocks(path):
        text = block.decode("cp1252", "replace")
        if odd := _NOT_WESTERN.search(text):
            raise InputError(
                f"{options.name}:{line + text.count(chr(10), 0, odd.start())}: the file is not UTF-8, and "
                f"'{_word(text, odd.start())}' does not look like Windows-1252 either. "
                "Name its code page with --encoding, such as cp1250, cp1251, cp1252 or mac-roman."
            )
        if not example and (accented := re.search(r"[^\x00-\x7f]", text)):
            example = _word(text, accented.start())
        line += text.count("\n")
    notice(
        f"{options.name} is not UTF-8 and was read as Windows-1252. "
        f"If '{example}' looks wrong, give --encoding."
    )
    return "cp1252"


def _word(text: str, at: int) -> str:
    cell = r"[,;|\t\r\n]"
    return re.split(cell, text[max(at - 20, 0) : at])[-1] + re.split(cell, text[at : at + 20])[0]
