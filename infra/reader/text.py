"""Text in any usual encoding, as UTF-8."""

import codecs
import re
import tempfile
from contextlib import ExitStack
from functools import partial
from typing import IO

from indexledger.domain.errors import InvalidError, shown

CHUNK = 2**20
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = ["cp1252", "gb18030", "big5", "cp932", "cp949", "cp1251", "cp1250"]


def marked_encoding(start: bytes) -> str | None:
    """By a byte-order mark, or by the zeros that UTF-16 puts between Latin letters."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1:64:2], "utf-16-le"), (start[0:64:2], "utf-16-be")):
        if len(zeros) > 3 and zeros.count(0) > len(zeros) * 0.8:
            return encoding
    return None


def as_utf8(name: str, file: IO[bytes], encoding: str | None, files: ExitStack) -> tuple[IO[bytes], str]:
    """The file, or a copy of it, with no byte-order mark; and the name of its encoding if that is not UTF-8."""
    file.seek(0)
    told = encoding = encoding or marked_encoding(file.read(64))
    if encoding is None:
        if _is_utf8(file):
            return file, ""
        encoding = _guess(name, file)
        told = f"{encoding} (a guess; --encoding sets it)"
    copy, lines = files.enter_context(tempfile.TemporaryFile()), 1  # noqa: SIM115
    file.seek(0)
    try:
        "".encode(encoding)  # Refuses a codec that is not for text, such as hex.
        decoder = codecs.getincrementaldecoder(encoding)()
        while chunk := file.read(CHUNK):
            text = decoder.decode(chunk)
            lines += text.count("\n")
            copy.write((text if copy.tell() else text.removeprefix("\ufeff")).encode())
        decoder.decode(b"", final=True)
    except (LookupError, AssertionError, TypeError):
        raise InvalidError(f"--encoding {shown(encoding)} is not known; write it as cp1252 or utf-16") from None
    except UnicodeError as error:
        line = lines + (error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0)
        raise InvalidError(
            f"{name}, line {line}: not {encoding.removesuffix('-sig')}; name the encoding with --encoding"
        ) from None
    return copy, "" if encoding.startswith("utf-8") else str(told)


def _is_utf8(file: IO[bytes]) -> bool:
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(partial(file.read, CHUNK), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _guess(name: str, file: IO[bytes]) -> str:
    from charset_normalizer import from_bytes

    from indexledger.infra.reader.vocabulary import WORDS

    file.seek(0)
    sample = b"".join(line for line in file if not line.isascii())[:200_000]
    if _is_partly_utf8(sample):
        raise InvalidError(f"{name} mixes UTF-8 with another encoding; save it as UTF-8, or name one with --encoding")
    dates = [word for word in WORDS["columns"]["date"] if not word.isascii() and not re.search("[a-z]", word)]
    for encoding in CODE_PAGES:
        if any(word in sample[:5000].decode(encoding, "ignore").casefold() for word in dates):
            return encoding
    # Western text has accents here and there. Other scripts have long runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    if best := from_bytes(sample, cp_isolation=CODE_PAGES).best():
        return best.encoding
    raise InvalidError(f"{name} is not text in an encoding that can be told; name it with --encoding")


def _is_partly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    broken = text.count("\ufffd")
    return sum(not letter.isascii() for letter in text) - broken >= 2 * broken


def text_of(name: str, raw: bytes) -> str:
    """A small file that must be Unicode."""
    try:
        return raw.decode(marked_encoding(raw[:64]) or "utf-8").replace("\r\n", "\n")
    except UnicodeDecodeError as error:
        raise InvalidError(f"{name}, line {raw[: error.start].count(10) + 1}: not UTF-8; save it as UTF-8") from None
