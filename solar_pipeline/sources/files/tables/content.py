"""From a path to its content: unpacked, within the size limit, and decoded."""

import bz2
import codecs
import functools
import gzip
import io
import logging
import lzma
import re
import zipfile
import zlib
from itertools import islice
from pathlib import Path

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits

logger = logging.getLogger(__name__)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_KEPT_UNCOUNTED_BYTES = 200 * 10**6
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT = "META-INF/manifest.xml"
_TORN_BY_NUL = re.compile(rb"(?m)^[^\n\0]++\0++[^\r\n\0].*")


def read_text(path: Path, encoding: str | None = None) -> str:
    """A text file's content, whatever its packing, encoding and line ends."""
    return to_utf8(path, read_bytes(path), encoding).decode().replace("\r\n", "\n")


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unpacked if it is gzip, bzip2, xz, or a zip of one file."""
    try:
        limits.check_size(path, path.stat().st_size, limits.MAX_BYTES)
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Make it a readable file") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _unpack(path, gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
            data = _unpack(path, bz2.BZ2File(io.BytesIO(data)))
        elif data.startswith(b"\xfd7zXZ"):
            data = _unpack(path, lzma.LZMAFile(io.BytesIO(data)))  # noqa: SIM115
        if is_workbook(data):
            data = _unzip(path, data)
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise damaged(path, error) from None
    if data.startswith(_OLD_EXCEL):
        limits.check_size(path, len(data), limits.MAX_OTHER_WORKBOOK_BYTES)
    return data


def is_workbook(data: bytes) -> bool:
    """Whether this is a zip archive. `read_bytes` leaves only workbooks zipped."""
    return data.startswith(b"PK\x03\x04")


def is_other_workbook(data: bytes) -> bool:
    """Whether this is an old .xls or an OpenDocument spreadsheet."""
    if not is_workbook(data):
        return data.startswith(_OLD_EXCEL)
    return _OPEN_DOCUMENT in zipfile.ZipFile(io.BytesIO(data)).namelist()


@functools.lru_cache(maxsize=100)
def warn_of_torn_line(path: Path, line: int) -> None:
    """Once, however often the file is read."""
    logger.warning("%s, line %d: the line is torn, as by a power cut, and is left out", path, line)


def damaged(path: Path, error: Exception) -> UserError:
    """The message for a file that its own format's library cannot open."""
    return UserError(f"{path}: the file is damaged or cut short ({error}). Copy or export it again")


def to_utf8(path: Path, data: bytes, encoding: str | None) -> bytes:
    """Text as UTF-8. Without a mark or a setting, what is not UTF-8 counts as Windows-1252."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    encoding = _marked_encoding(data) or encoding
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise UserError(
                f"{path}: the text is not valid {encoding}. Save it as UTF-8, or correct `encoding`"
            ) from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.decode("cp1252", errors="replace").encode()
    head = data[:4096].replace(b"\0", b"").rstrip(b"\x1a")
    if len(_CONTROL.findall(head)) > len(head) / 20:
        raise UserError(f"{path}: this is not a table. Export it as CSV, Parquet or .xlsx")
    if data.count(b"\r", 0, 65536) > data.count(b"\r\n", 0, 65536) + 1 or b"\n" not in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = _without_nul(path, data).rstrip(b"\x1a")  # DOS marks the end
    if not data or data.isspace():
        raise UserError(f"{path}: the file is empty. Export it again, or remove it")
    return data


def _without_nul(path: Path, data: bytes) -> bytes:
    """Loggers pad with NUL. Within one line among many, it stands where a write was lost."""
    if b"\0" not in data:
        return data
    few = min(3 + (lines := data.count(b"\n")) // 100, lines // 3, 1000)
    torn = list(islice(_TORN_BY_NUL.finditer(data), few + 1))
    if len(torn) <= few:
        for match in torn:
            warn_of_torn_line(path, data.count(b"\n", 0, match.start()) + 1)
        data = _TORN_BY_NUL.sub(b"", data)
    return data.replace(b"\0", b"")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and delimiters leave every other byte zero.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unpack(path: Path, stream: io.BufferedIOBase) -> bytes:
    with stream:
        data = stream.read(min(_KEPT_UNCOUNTED_BYTES, limits.MAX_BYTES))
        if not stream.read(1):
            return data
        # Seeking unpacks without keeping, so that a refusal does not fill the memory first.
        limits.check_size(path, stream.seek(limits.MAX_BYTES + 1), limits.MAX_BYTES)
        stream.seek(0)
        return stream.read()


def _unzip(path: Path, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX")
        ]
        size = sum(member.file_size for member in members)
        if "[Content_Types].xml" in archive.namelist():
            limits.check_size(path, size, limits.MAX_WORKBOOK_BYTES)
            return data
        if _OPEN_DOCUMENT in archive.namelist():
            limits.check_size(path, size, limits.MAX_OTHER_WORKBOOK_BYTES)
            return data
        if len(members) != 1:
            raise UserError(
                f"{path}: the archive holds {len(members)} files. Unpack it and point `path` at "
                "the tables"
            )
        limits.check_size(path, size, limits.MAX_BYTES)
        inner = archive.read(members[0])
    if is_workbook(inner):
        raise UserError(f"{path}: the archive holds a workbook or another archive. Unpack it")
    return inner
