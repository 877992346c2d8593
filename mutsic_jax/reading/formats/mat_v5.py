"""Lists and loads the arrays of a MATLAB file of versions 5 to 7.

SciPy cannot list a file that holds an object, and loads a struct only whole and unchecked.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.variables import MAX_STRUCT_DEPTH, NOT_AN_ARRAY, Variable, dense

MAX_STRUCT_BYTES = 4_000_000_000  # unpacked and in all, since a struct is unpacked to list it
_FILE_HEADER_BYTES, _TAG_BYTES, _BLOCK_BYTES = 128, 8, 1 << 16
_MAX_NAMES_BYTES = 1 << 23

# The codes of the format: types of elements, then classes of arrays and their flags.
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"},
    **{7: "f4", 9: "f8", 12: "i8", 13: "u8", 16: "u1"},
}
_STRUCT, _SPARSE, _NUMBERS, _OBJECT = 2, 5, range(6, 16), 17
_LOGICAL, _COMPLEX = 0x200, 0x800


class _Stream:
    """The bytes of one top-level variable, unpacked as they are asked for."""

    def __init__(self, file: BinaryIO, order: str, start: int) -> None:
        self._file, self.order = file, order
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(_TAG_BYTES))
        self.end_in_file = start + _TAG_BYTES + size
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        self._next_in_file = start + _TAG_BYTES if self._inflater else start
        self.position = 0

    def _stored(self, most: int) -> bytes:
        self._file.seek(self._next_in_file)
        block = self._file.read(min(most, self.end_in_file - self._next_in_file))
        self._next_in_file += len(block)
        return block

    def _some(self, most: int) -> bytes:
        """At least one byte, unless the variable has ended."""
        if self._inflater is None:
            return self._stored(most)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stored(_BLOCK_BYTES)
            if (block := self._inflater.decompress(packed, most)) or not packed:
                return block
        return b""

    def _blocks(self, count: int) -> Iterator[bytes]:
        end = self.position + count
        while self.position < end:
            block = self._some(min(end - self.position, 16 * _BLOCK_BYTES))
            if not block:
                raise ValueError("a variable is cut short")
            self.position += len(block)
            yield block

    def read(self, count: int) -> bytearray:
        data = bytearray()
        for block in self._blocks(count):
            data += block
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("a variable is longer than it declares")
        if self._inflater is None:
            self._next_in_file += position - self.position
            self.position = position
        for _ in self._blocks(position - self.position):
            pass

    def verify(self) -> None:
        """Reads past the last byte and its padding, which makes zlib compare its checksum."""
        if self._inflater and sum(len(self._some(1)) for _ in range(_TAG_BYTES)) == _TAG_BYTES:
            raise ValueError("a variable is longer than it declares")

    def numbers(self, most: int) -> NDArray[Any]:
        """The numbers of the next element, which may hold at most `most`."""
        tag = self.read(_TAG_BYTES)
        kind, size = struct.unpack(self.order + "II", tag)
        within_tag = kind >> 16
        if within_tag:
            kind, size = kind & 0xFFFF, within_tag
        if kind not in _DTYPES:
            raise ValueError(f"an element has the unknown type {kind}")
        dtype = np.dtype(self.order + _DTYPES[kind])
        if size > most * dtype.itemsize:
            raise ValueError("a variable is longer than it declares")
        if within_tag:
            return np.frombuffer(tag[4 : 4 + size], dtype)
        return np.frombuffer(memoryview(self.read(size + -size % _TAG_BYTES))[:size], dtype)


class _Header(NamedTuple):
    """What stands before an array's contents. `end` is where they end in the stream."""

    name: str
    kind: int
    flags: int
    shape: tuple[int, ...]
    end: int


def _text(characters: NDArray[Any]) -> str:
    return characters.tobytes().partition(b"\0")[0].decode(errors="replace")


def _header(stream: _Stream) -> _Header:
    element, size = struct.unpack(stream.order + "II", stream.read(_TAG_BYTES))
    if element != _MATRIX:
        raise ValueError(f"a variable has the unknown type {element}")
    end = stream.position + size
    if not size:  # a field that was never set
        return _Header("", _NUMBERS[0], 0, (0, 0), end)
    flags = int(stream.numbers(2)[0])
    kind = flags & 0xFF
    shape = () if kind == _OBJECT else tuple(map(int, stream.numbers(_BLOCK_BYTES)))
    if min(shape, default=0) < 0:
        raise ValueError("a variable has a negative size")
    return _Header(_text(stream.numbers(_BLOCK_BYTES)), kind, flags, shape, end)


def _load(reopen: Callable[[], _Stream], position: int, header: _Header, whole: bool) -> Any:
    """An array's contents. If it is not the `whole` stream, its struct was verified in listing."""
    size = math.prod(header.shape)
    if not size:
        return np.empty(0)
    stream = reopen()
    stream.skip_to(position)
    if header.kind == _SPARSE:
        size += _BLOCK_BYTES  # room that spalloc reserved may pass a small matrix's size
        rows, starts = stream.numbers(size), stream.numbers(header.shape[1] + 1)
    values = stream.numbers(size)
    if header.flags & _COMPLEX:
        values = values + 1j * stream.numbers(size)
    if whole:
        stream.verify()
    if header.kind == _SPARSE:
        return dense(header.shape, values, rows, starts)
    return values.reshape(header.shape, order="F")


def _is_scalar_struct(header: _Header) -> bool:
    return header.kind == _STRUCT and math.prod(header.shape) == 1


def _described(
    stream: _Stream, reopen: Callable[[], _Stream], header: _Header, names: tuple[str, ...]
) -> Iterator[tuple[str, Variable]]:
    """The array whose header was just read, or each field of a scalar struct."""
    if _is_scalar_struct(header) and len(names) <= MAX_STRUCT_DEPTH:
        width, fields = int(stream.numbers(1)[0]), stream.numbers(_MAX_NAMES_BYTES)
        for at in range(0, len(fields), max(width, 1)):
            field = _header(stream)
            if field.end > header.end:
                raise ValueError("a struct is longer than it declares")
            yield from _described(stream, reopen, field, (*names, _text(fields[at : at + width])))
            stream.skip_to(field.end)
    elif (header.kind == _SPARSE or header.kind in _NUMBERS) and not header.flags & _LOGICAL:
        load = partial(_load, reopen, stream.position, header, len(names) == 1)
        yield ".".join(names), Variable(header.shape, True, load, sparse=header.kind == _SPARSE)
    else:
        yield ".".join(names), NOT_AN_ARRAY._replace(shape=header.shape)


def list_variables(file: BinaryIO) -> Iterator[tuple[str, Variable]]:
    """Each variable of a file, with its name. A variable loads only while the file is open."""
    order = "<" if file.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
    start, file_bytes, struct_bytes = _FILE_HEADER_BYTES, file.seek(0, io.SEEK_END), 0
    while start < file_bytes:
        reopen = partial(_Stream, file, order, start)
        stream = reopen()
        start = stream.end_in_file
        if start > file_bytes:
            raise ValueError("it is cut short")
        header = _header(stream)
        struct_bytes += header.end * _is_scalar_struct(header)
        if struct_bytes > MAX_STRUCT_BYTES:
            raise InputError(
                f"{file.name}: its structs unpack to more than the limit of "
                f"{MAX_STRUCT_BYTES:,} bytes; save only the variables that are needed"
            )
        if header.name:  # what has none is MATLAB's own store of objects
            yield from _described(stream, reopen, header, (header.name,))
            if _is_scalar_struct(header):
                stream.verify()
