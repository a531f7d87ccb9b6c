"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from io import BufferedReader
from pathlib import Path

from pyest.errors import InputError, did_you_mean

PathText = str | os.PathLike[str]
SCRATCH = ".cosim-"  # how the names of our temporary files begin
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def path_of(given: object, what: str) -> Path:
    """For an argument that people take to accept a file's contents too, such as a DataFrame."""
    if not isinstance(given, str | os.PathLike):
        advice = " Save it with to_csv, and give that file." if hasattr(given, "to_csv") else ""
        raise InputError(f"{what}: must be the path of one file, not a {type(given).__name__}.{advice}")
    return Path(given)


@contextmanager
def reading(path: Path) -> Iterator[BufferedReader]:
    """A user's file, open for its bytes. One that cannot be read is bad input."""
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(missing_file(path)) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_text(path: Path, *, code_page: str | None = None) -> str:
    """The file's text, with plain line ends. Text that is not Unicode is read in `code_page`, or else refused."""
    with reading(path) as file:
        data = file.read()
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if code_page is None or encoding != "utf-8-sig":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}:{line}: this line is not Unicode text. Save the file as UTF-8.") from None
        text = data.decode(code_page, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def missing_file(path: Path) -> str:
    """The message for a path that does not exist, with its nearest neighbour of the same kind."""
    try:
        neighbours = sorted(other.name for other in path.parent.iterdir() if other.suffix == path.suffix)
    except OSError:
        neighbours = []
    hint = did_you_mean(path.name, neighbours)
    return f"{path}: there is no such file.{hint if hint.endswith('?') else ''}"


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` only if the block ends well."""
    _refuse_folder(path)
    with staging_beside(path) as staging:
        yield staging / path.name
        try:
            (staging / path.name).replace(path)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            shutil.copyfile(staging / path.name, path)  # a file that is mounted by itself cannot be replaced


def require_writable(path: Path) -> None:
    """Refuse a file that `writing` would, before any work is spent on it."""
    _refuse_folder(path)
    with staging_beside(path):
        pass


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file to write.")


def staging_beside(path: Path) -> AbstractContextManager[Path]:
    """A temporary folder on the same disk as `path`, so that a rename from it is atomic."""
    return staging_in(Path(os.path.normpath(path.absolute())).parent, path)


@contextmanager
def staging_in(folder: Path, purpose: Path | None = None) -> Iterator[Path]:
    """A temporary folder inside this one. A full disk names what it was for."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder)
    except OSError as error:
        raise InputError(f"{purpose or folder}: cannot be written: {error.strerror}.") from None
    try:
        with staging as scratch:
            yield Path(scratch)
    except OSError as error:
        if error.errno not in DISK_FULL or (error.filename and SCRATCH not in str(error.filename)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(purpose or folder)) from None
