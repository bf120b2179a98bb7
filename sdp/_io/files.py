"""Reading and writing text files: with a clear error, and whole or not at all."""

import contextlib
import os
import secrets
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path

from sdp.errors import InputError, file_error

#: Held while files are written. Whoever ends the process by force takes it first.
WRITING = threading.RLock()
_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


def read_text(path: Path) -> str:
    """The text of a UTF-8 file, or of a UTF-16 file with its byte-order mark. The file counts as an input."""
    note_input(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise file_error("read", path, error) from None
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


@contextlib.contextmanager
def protecting_inputs() -> Iterator[None]:
    """Inside, no file that has been read can be written over. A command runs in this."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.append(path)


def is_input(path: Path) -> bool:
    """Whether `path` is a protected input, under any name or link."""
    return path.is_file() and any(read.exists() and path.samefile(read) for read in _inputs.get() or ())


def _require_no_input(paths: Iterable[Path]) -> None:
    for path in filter(is_input, paths):
        raise InputError(f"{path} is an input of this command, and would be written over. Give another --out.")


def write_texts(texts: Mapping[Path, str]) -> None:
    """Write each text to its path. None replaces an older file until all are safely on disk."""
    _require_no_input(texts)
    drafts: dict[Path, Path] = {}
    with WRITING:
        try:
            for path, text in texts.items():
                if path.is_dir():
                    raise InputError(f"Cannot write {path}: it is a folder. Move it, or write elsewhere.")
                # A device or a pipe, such as /dev/stdout, is written to and not replaced. A link stays a link.
                if not path.exists() or path.is_file():
                    target = path.resolve()
                    target.parent.mkdir(parents=True, exist_ok=True)
                    drafts[target] = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
                drafts.get(path.resolve(), path).write_text(text, encoding="utf-8", newline="")
            try:
                _put_in_place(drafts)
            except KeyboardInterrupt:
                _put_in_place(drafts)
                raise
        except BrokenPipeError:
            raise
        except OSError as error:
            raise file_error("write", path, error) from None
        finally:
            for draft in drafts.values():
                with contextlib.suppress(OSError):
                    draft.unlink()


def _put_in_place(drafts: Mapping[Path, Path]) -> None:
    for target, draft in drafts.items():
        if draft.exists():
            draft.replace(target)


def require_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a folder that could not be written, or in which one of `names` is an input."""
    _require_no_input(folder / name for name in names)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is a file. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {folder}: permission denied. Name another folder.")
