"""Our own files, which have versions and no pickle: NumPy's .npz with a JSON header, or JSON."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv.core.source import cannot_read
from swapenv.core.writing import write_atomically
from swapenv_agents.arrays import Floats, Ints

MAX_BYTES = 2**28  # of a compressed file, when unpacked
_ZIP_START = b"PK"

Arrays = dict[str, NDArray[Any]]

# A sum over the rounds may pass its limit by this share, through rounding.
_ROUNDING = 1e-6
HUGE = 1e300

_ANOTHER = "Name one that swapenv wrote."
# For the files that are easily taken for one another.
_USES = {
    "swapenv policy": "That is for the adversary's seat.",
    "swapenv forecaster policy": "That is for the forecaster's seat.",
    "swapenv checkpoint": "That is from an adversary's training.",
    "swapenv forecaster checkpoint": "That is from a forecaster's training.",
    "swapenv forecaster": "swapenv.load_forecaster reads that.",
}


@dataclass(frozen=True)
class Format:
    """A kind of file, and the version of it that is written, which is the newest that is read."""

    kind: str
    version: int

    def write(self, path: Path, header: Mapping[str, Any], arrays: Arrays) -> None:
        entries: dict[str, Any] = {"header": np.array(self._stamped(header)), **arrays}
        data = io.BytesIO()
        np.savez(data, **entries)
        write_atomically(path, data.getvalue())

    def read(self, path: Path) -> tuple[dict[str, Any], Arrays]:
        """The header and the arrays, all of them finite numbers."""
        arrays = self._unpack(path)
        if "header" not in arrays:
            raise self._foreign(path, "it has no header")
        entry = arrays.pop("header")
        header = self._parse(path, entry.item() if entry.size == 1 else None)
        for name, array in arrays.items():
            if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
                raise self.damaged(path, f"its {name} must hold finite numbers")
        return header, arrays

    def write_json(self, path: Path, header: Mapping[str, Any]) -> None:
        write_atomically(path, self._stamped(header) + b"\n")

    def read_json(self, path: Path) -> dict[str, Any]:
        try:
            return self._parse(path, path.read_bytes())
        except OSError as error:
            raise cannot_read(path, error) from None

    def field(self, path: Path, fields: Mapping[str, Any], name: str, kind: object) -> Any:
        """One of a header's `fields`, as the type `kind`."""
        return self.check(path, fields.get(name), kind, name)

    def check(self, path: Path, value: object, kind: Any, name: str = "entry") -> Any:
        """A part of a header, as the type `kind`."""
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            raise self.damaged(path, f"its header lacks a proper {name} ({error})") from None

    def damaged(self, path: Path, flaw: str) -> ValueError:
        return ValueError(
            f"The {self.kind} {path} is damaged: {flaw}. Restore it, or delete and remake it."
        )

    def _stamped(self, header: Mapping[str, Any]) -> bytes:
        stamp = {"format": f"swapenv {self.kind}", "version": self.version}
        return json.dumps(stamp | dict(header), allow_nan=False).encode()

    def _parse(self, path: Path, text: Any) -> dict[str, Any]:
        try:
            header = json.loads(text, parse_constant=int)  # which refuses NaN
        except (ValueError, TypeError, RecursionError):
            raise self.damaged(path, "its header is not JSON") from None
        kind = header.get("format") if isinstance(header, dict) else None
        if kind != f"swapenv {self.kind}":
            if not (isinstance(kind, str) and kind.startswith("swapenv ")):
                raise self._foreign(path, "its header is another's")
            raise self._foreign(path, f"it is a {kind}", _USES.get(kind, _ANOTHER))
        version = header.get("version")
        if type(version) is not int or version < 1:
            raise self.damaged(path, "it has no version")
        if version > self.version:
            raise ValueError(
                f"{path} is a {self.kind} of version {version}, and this swapenv reads up to "
                f"version {self.version}. Upgrade swapenv."
            )
        return dict(header)

    def _foreign(self, path: Path, reason: str, cure: str = _ANOTHER) -> ValueError:
        return ValueError(f"{path} is not a swapenv {self.kind}: {reason}. {cure}")

    def _unpack(self, path: Path) -> Arrays:
        try:
            with path.open("rb") as file:
                start = file.read(len(_ZIP_START))
                if start != _ZIP_START:
                    raise self._foreign(path, "it is not an .npz file" if start else "it is empty")
                data = start + file.read()
        except OSError as error:
            raise cannot_read(path, error) from None
        except MemoryError:
            raise ValueError(f"Cannot read {path}: it is too large for the memory.") from None
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
                # Ours are not compressed, so each of them opens, whatever its size.
                if sum(each.file_size for each in members) > max(len(data), MAX_BYTES):
                    raise ValueError(f"it claims more than {MAX_BYTES >> 20} MiB")
                # Reading a member whole is what makes zipfile test its checksum.
                return {
                    each.filename.removesuffix(".npy"): np.lib.format.read_array(
                        io.BytesIO(archive.read(each)), allow_pickle=False
                    )
                    for each in members
                }
        except Exception as error:  # each decompressor and parser has faults of its own
            flaw = str(error).rstrip(".") or "it ends early"
            is_cut = flaw == "File is not a zip file"  # its index, at the end, is gone
            raise self.damaged(path, "it is cut short" if is_cut else flaw) from None


@dataclass(frozen=True, eq=False)
class Checked:
    """Kernels trust their arrays, so nothing of a wrong shape or range may reach them."""

    format: Format
    path: Path
    arrays: Arrays

    def take(
        self, name: str, shape: tuple[int, ...], low: float = -HUGE, high: ArrayLike = HUGE
    ) -> Floats:
        """The array `name`. A length of -1 in its `shape` stands for any."""
        array = np.array(self._shaped(name, shape), np.float64, order="C")
        if (array < low).any() or (array > np.multiply(high, 1 + _ROUNDING)).any():
            raise self.damaged(f"its {name} is out of range")
        return array

    def whole(self, name: str, shape: tuple[int, ...], low: int, high: int) -> Ints:
        """The array `name` as whole numbers, which stay exact."""
        array = self._shaped(name, shape)
        if array.dtype.kind != "i" or (array < low).any() or (array > high).any():
            raise self.damaged(f"its {name} is out of range")
        return np.array(array, np.int64, order="C")

    def fill(
        self, name: str, target: NDArray[Any], low: float = -HUGE, high: ArrayLike = HUGE
    ) -> None:
        target[...] = self.take(name, target.shape, low, high)

    def damaged(self, flaw: str) -> ValueError:
        return self.format.damaged(self.path, flaw)

    def _shaped(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        if name not in self.arrays:
            raise self.damaged(f"it has no {name}")
        array = self.arrays[name]
        lengths = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(want not in (-1, got) for want, got in lengths):
            raise self.damaged(f"its {name} has the shape {array.shape}, which does not fit")
        return array
