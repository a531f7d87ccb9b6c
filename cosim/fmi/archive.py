"""The zip file of an FMU or an SSP system, checked before anything in it is trusted."""

import io
import posixpath
import re
import shutil
import stat
import zipfile
import zlib
from pathlib import Path
from typing import Self

from lxml import etree

from cosim.files import DISK_FULL, missing_file
from pyest.errors import InputError

MOST_BYTES = 1_000_000_000
MOST_ENTRIES = 50_000
MOST_XML_BYTES = 64_000_000
MOST_XML_TAGS = 1_000_000
_MOST_INDEX_BYTES = 10_000_000
_PIECE = 1 << 20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError, NotImplementedError)


class _Cautious(io.BufferedReader):
    """`zipfile` loads the whole index with one read, so refusing that read keeps a huge index out of memory."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _MOST_INDEX_BYTES:
            raise InputError(f"{self.name}: its list of entries is past the limit of {_MOST_INDEX_BYTES // 10**6} MB.")
        return super().read(size)


class Archive:
    """An open FMU or SSP whose entries all stay inside its folder and within the limits. A context manager."""

    def __init__(self, path: Path, kind: str = "FMU") -> None:
        self.path, self._kind = path, kind
        self.warnings: list[str] = []
        self._folders: list[str] = []
        try:
            self._file = _Cautious(io.FileIO(str(path)))
        except FileNotFoundError:
            raise InputError(missing_file(path)) from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        try:
            self._zip = self._open()
            self.entries = self._checked_entries()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._zip.close()
        self._file.close()

    def read(self, name: str, *, most: int) -> bytes:
        """The start of an entry. One that understates its size costs no more memory than `most`."""
        try:
            with self._zip.open(self.entries[name]) as packed:
                return b"".join(packed.read(min(_PIECE, most - done)) for done in range(0, most, _PIECE))
        except (*_DAMAGE, OSError) as error:
            raise self._damaged(error) from None

    def xml(self, name: str) -> etree._Element:
        """The root element of an XML entry."""
        if name not in self.entries:
            misplaced = [entry for entry in self.entries if entry.lower().endswith(name.lower())]
            hint = f' There is "{misplaced[0]}", but it must be at the top, under that very name.' if misplaced else ""
            raise self._refusal(f"it has no {name}, so it is not an {self._kind}.{hint}")
        if self.entries[name].file_size > MOST_XML_BYTES:
            size = self.entries[name].file_size // 10**6
            raise self._refusal(f"{name} unpacks to {size} MB, past the size limit of {MOST_XML_BYTES // 10**6} MB.")
        data = self.read(name, most=MOST_XML_BYTES).lstrip()
        if b"<!ENTITY" in data.replace(b"\0", b""):
            raise self._refusal(
                f"{name} declares an XML entity. Entity expansion is unsafe, and no {self._kind} needs it."
            )
        if data.count(b"<") > MOST_XML_TAGS:
            raise self._refusal(f"{name} is past the limit of {MOST_XML_TAGS:,} XML tags.")
        try:
            return _parse(data)
        except etree.XMLSyntaxError as error:
            try:
                root = _parse(data, encoding="windows-1252")
            except etree.XMLSyntaxError:
                raise self._refusal(f"{name} is not well-formed XML: {error.msg}.") from None
        self.warnings.append(f"{name} is not in the encoding that it declares, and was read as Windows-1252.")
        return root

    def unpack(self, folder: Path, *, skip: tuple[str, ...] = ()) -> None:
        """Write the entries under `folder`, but none that starts with `skip`. A link becomes a copy of its target."""
        # An FMU is given the path of resources/, and JModelica's fail unless it is there, though it is empty.
        for name in ("resources", *self._folders, *self.entries):
            if not name.startswith(skip):
                self.extract(name, folder / name)

    def extract(self, name: str, target: Path) -> None:
        """Write one entry, or make one folder."""
        entry = self.entries.get(name)
        try:
            (target.parent if entry else target).mkdir(parents=True, exist_ok=True)
            if entry:
                with self._zip.open(entry) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
        except _DAMAGE as error:
            raise self._damaged(error) from None
        except OSError as error:
            if error.errno in DISK_FULL:
                raise OSError(error.errno, error.strerror, str(target.parent)) from None
            raise self._refusal(f'the entry "{name}" cannot be unpacked: {error.strerror}.') from None
        if entry and (entry.external_attr >> 16) & stat.S_IXUSR:
            target.chmod(0o700)

    def is_copied_to(self, name: str, path: Path) -> bool:
        """Whether a file holds this entry, undamaged."""
        checksum = 0
        try:
            with path.open("rb") as file:
                while piece := file.read(_PIECE):
                    checksum = zlib.crc32(piece, checksum)
        except OSError:
            return False
        return checksum == self.entries[name].CRC

    def _open(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(self._file)
        except (*_DAMAGE, OSError):
            self._file.seek(0)
            cause = "its zip archive is truncated or damaged" if self._file.read(2) == b"PK" else "not a zip archive"
            raise self._refusal(f"{cause}, so it is not a whole {self._kind}. Copy or export it again.") from None

    def _checked_entries(self) -> dict[str, zipfile.ZipInfo]:
        if len(self._zip.infolist()) > MOST_ENTRIES:
            raise self._refusal(f"it has {len(self._zip.infolist()):,} entries, past the limit of {MOST_ENTRIES:,}.")
        entries = {}
        for entry in self._zip.infolist():
            name = self._inside(entry.filename, entry)
            if entry.flag_bits & 1:
                raise self._refusal(f'the entry "{name}" is encrypted. Ask for an {self._kind} without a password.')
            # Other methods are not allowed by the standard, and `zipfile` does not bound their memory.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self._refusal(f'the entry "{name}" is not compressed by "deflate". Zip the {self._kind} again.')
            if entry.filename.endswith(("/", "\\")):
                self._folders.append(name)
            else:
                entries[name] = entry
        entries = {name: target for name in entries if (target := self._follow_links(name, entries))}
        self.size = size = sum(entry.file_size for entry in entries.values())
        if size > MOST_BYTES:
            raise self._refusal(
                f"it unpacks to {size // 10**6:,} MB, past the size limit of {MOST_BYTES // 10**6:,} MB."
            )
        return entries

    def _inside(self, spelling: str, entry: zipfile.ZipInfo) -> str:
        name = posixpath.normpath(spelling.replace("\\", "/"))
        if re.match(r"/|\.\.(/|$)", name) or re.search(r"(^|/)[A-Za-z]:", name):
            raise self._refusal(
                f'the entry "{entry.filename}" would unpack outside its folder. Do not trust this {self._kind}.'
            )
        return name

    def _follow_links(self, name: str, entries: dict[str, zipfile.ZipInfo]) -> zipfile.ZipInfo | None:
        for _ in range(8):
            entry = entries.get(name)
            if entry is None or not stat.S_ISLNK(entry.external_attr >> 16):
                return entry
            try:
                with self._zip.open(entry) as link:
                    target = link.read(4096).decode(errors="replace")
            except _DAMAGE as error:
                raise self._damaged(error) from None
            name = self._inside(posixpath.join(posixpath.dirname(name), target), entry)
        return None

    def _damaged(self, error: Exception) -> InputError:
        return self._refusal(f"its zip archive is damaged ({error}). Copy or export it again.")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")


def _parse(data: bytes, encoding: str | None = None) -> etree._Element:
    parser = etree.XMLParser(
        encoding=encoding, resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    return etree.fromstring(data, parser)
