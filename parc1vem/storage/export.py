"""Files derived from results, which can be made again and so need no claim on the directory."""

import errno
import os
from contextlib import suppress
from pathlib import Path

from parc1vem.errors import InputError, OutputError
from parc1vem.storage.atomic import NO_SPACE, temporary_beside


def export_file(path: Path, *parts: bytes | memoryview) -> Path:
    """Write `path`, and its folder if need be. A viewer sees either the old file or all of the new one."""
    temporary = temporary_beside(path)
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        with open(temporary, "wb") as file:
            file.writelines(parts)
        os.replace(temporary, path)
    except OSError as error:
        kind = OutputError if error.errno in (*NO_SPACE, errno.EIO) else InputError
        raise kind(f"Cannot write {path}: {error.strerror}. Choose another --output.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    return path
