"""Reading and writing text files: with a clear error, and whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from sdp.errors import InputError, file_error


def read_text(path: Path) -> str:
    """The text of a UTF-8 file, or of a UTF-16 file with its byte-order mark."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise file_error("read", path, error) from None
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


def write_texts(texts: Mapping[Path, str]) -> None:
    """Write each text to its path. None replaces an older file until all are safely on disk."""
    drafts = {path: path.parent / f".{path.name}.{secrets.token_hex(4)}.part" for path in texts}
    try:
        for path, text in texts.items():
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder. Move it, or write elsewhere.")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path].write_text(text, encoding="utf-8", newline="")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise file_error("write", path, error) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def require_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be written. Nothing is created."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is a file. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {folder}: permission denied. Name another folder.")
