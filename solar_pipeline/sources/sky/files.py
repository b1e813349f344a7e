"""A camera's files: finding them, streaming them out of archives, and shrinking them to frames."""

import glob
import hashlib
import io
import lzma
import os
import re
import tarfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath

from PIL import Image

from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.errors import UserError
from solar_pipeline.sources.sky.index import REFUSED, STORED, UNREADABLE
from solar_pipeline.sources.sky.store import Frame

_IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".gif", ".bmp", ".tif", ".tiff", ".webp")
_IMAGE_FORMATS = ("JPEG", "PNG", "GIF", "BMP", "TIFF", "WEBP")
_ARCHIVE_SUFFIXES = (".tar", ".tar.bz2", ".tbz2", ".tar.gz", ".tgz", ".tar.xz")
_MAX_BYTES = 64 * 2**20
_MAX_PIXELS = 40_000_000
_EPOCH = datetime(1970, 1, 1)
_LAST_SECOND = 2**32
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]?(\d\d)[-_.:]?(\d\d)(?:[-_.:]?(\d\d))?"
)


@dataclass(frozen=True, slots=True)
class ImageFile:
    """A file in a folder or an archive. `read` is None if it must not be opened."""

    name: str
    size: int
    modified_s: float
    read: Callable[[], bytes] | None

    @property
    def modified_at(self) -> datetime:
        """Its modification time in UTC."""
        return _EPOCH + timedelta(seconds=min(max(self.modified_s, 0), _LAST_SECOND))

    def named_at(self, source: SkySource) -> datetime | None:
        """The time in its name, if there is one."""
        stem = self.name.rpartition("/")[2].rpartition(".")[0]
        try:
            if source.name_format:
                named = datetime.strptime(stem, source.name_format)
                return named if 1900 <= named.year < 2100 else None
            match = _STAMP.search(stem)
            return match and datetime.strptime("".join(match.groups("00")), "%Y%m%d%H%M%S")
        except ValueError:
            return None

    def version(self, source: SkySource) -> int:
        """A number that changes when the stored frame would."""
        facts = (self.name, self.size, self.modified_s, source.stored_px, source.name_format)
        return digest(repr(facts).encode())


def digest(content: bytes) -> int:
    """A 64-bit digest."""
    return int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)


def find_files(path: Path) -> tuple[list[ImageFile], list[Path]]:
    """The images and the archives at a file, folder or glob pattern. Hidden files are ignored."""
    matches = [path] if path.exists() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    # Names start below the pattern's fixed part, so moving the project does not change them.
    root = next(folder for folder in (path, *path.parents) if folder.is_dir())
    images, archives = [], []
    for file in sorted({file for match in matches for file in _files_under(match)}):
        name = file.relative_to(root).as_posix()
        if _is_listed(name, _ARCHIVE_SUFFIXES):
            archives.append(file)
        elif _is_listed(name, _IMAGE_SUFFIXES):
            try:
                facts = file.stat()
            except OSError:  # a dead link, or a frame that the camera has just removed
                continue
            images.append(ImageFile(name, facts.st_size, facts.st_mtime, file.read_bytes))
    return images, archives


def stream_archive(path: Path) -> Iterator[ImageFile]:
    """An archive's images in one forward pass. Read each before asking for the next."""
    try:
        with tarfile.open(path) as archive:
            while (member := archive.next()) is not None:
                archive.members.clear()  # type: ignore[attr-defined]  # it would keep every header
                if member.isdir() or not _is_listed(member.name, _IMAGE_SUFFIXES):
                    continue
                is_safe = member.isfile() and member.size <= _MAX_BYTES and not _escapes(member)
                content = _content(archive, member) if is_safe else None
                read = None if content is None else partial(bytes, content)
                yield ImageFile(member.name, member.size, member.mtime, read)
            # tarfile takes a damaged or missing header for the end; a true end is all zeros.
            rest = archive.fileobj and archive.fileobj.read(2**20)
            if not rest or any(rest):
                raise tarfile.ReadError("it ends early")
    except (tarfile.TarError, EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise UserError(
            f"{path}: not a complete tar archive ({cause}). Copy or download it again"
        ) from None


def to_frame(file: ImageFile, source: SkySource) -> Frame:
    """The file as a row of the store."""
    status, jpeg = _shrink(file, source.stored_px)
    name = file.name.encode(errors="replace").decode()
    times = (file.named_at(source), file.modified_at)
    return Frame(name, file.version(source), *times, status, digest(jpeg or b""), jpeg)


def _shrink(file: ImageFile, side: int) -> tuple[str, bytes | None]:
    if file.read is None or file.size > _MAX_BYTES:
        return REFUSED, None
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(file.read()), formats=_IMAGE_FORMATS)
        if image.width * image.height > _MAX_PIXELS:
            return REFUSED, None
        image.draft("RGB", (side, side))  # a JPEG can be decoded at a fraction of its size
        # The sky's circle lies in the central square of a wide frame.
        short = min(image.size)
        left, top = (image.width - short) // 2, (image.height - short) // 2
        square = (left, top, left + short, top + short)
        small = image.convert("RGB").resize(
            (min(side, short),) * 2, Image.Resampling.BILINEAR, square
        )
    except Image.DecompressionBombError:
        return REFUSED, None
    except Exception:  # Pillow's decoders raise many types for a damaged file
        return UNREADABLE, None
    jpeg = io.BytesIO()
    small.save(jpeg, "JPEG", quality=95, subsampling=0)  # cloud is told from sky by colour
    return STORED, jpeg.getvalue()


def _files_under(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        yield from (Path(folder, name) for name in names)


def _is_listed(name: str, suffixes: tuple[str, ...]) -> bool:
    return name.lower().endswith(suffixes) and not PurePosixPath(name).name.startswith(".")


def _escapes(member: tarfile.TarInfo) -> bool:
    path = PureWindowsPath(member.name)  # it knows both separators, and drives
    return bool(path.anchor) or ".." in path.parts


def _content(archive: tarfile.TarFile, member: tarfile.TarInfo) -> bytes | None:
    file = archive.extractfile(member)
    return file.read() if file else None
