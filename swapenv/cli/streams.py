"""Standard output and error that can be closed early, as by `head`, without costing any file."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # the second is Windows' word for it


class _Stream:
    """Writes to `stream` until that fails, and to nowhere from then on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._surviving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextlib.contextmanager
def surviving_streams() -> Iterator[None]:
    """A reader that leaves is no error. Any other failure to print is reported at the end."""
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        out: Any = _Stream(sys.stdout or nowhere)
        errors: Any = _Stream(sys.stderr or nowhere)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            try:
                yield
            finally:
                out.flush()
                if out.failure and out.failure.errno not in _CLOSED_PIPE:
                    print(f"Error: Cannot print the result: {out.failure.strerror}.", file=errors)
                    raise SystemExit(2)
