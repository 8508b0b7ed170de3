"""The size that a netCDF file of a classic format must have, from its header."""

from __future__ import annotations

import math
from typing import BinaryIO

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _Header:
    """Version 2 has wider offsets, and version 5 wider counts too."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self.count_width, self.offset_width = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def number(self, width: int) -> int:
        if len(data := self._file.read(width)) < width:
            raise OSError("it is cut short, within its header")
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.number(self.count_width)

    def entries(self) -> range:
        self.number(4)  # the tag of the list
        return range(self.count())

    def item_size(self) -> int:
        if (kind := self.number(4)) not in _TYPE_SIZES:
            raise OSError("its header is damaged")
        return _TYPE_SIZES[kind]

    def skip(self, item_size: int = 1) -> None:
        """A name, or an attribute's values."""
        self._file.seek(min(_padded(self.count() * item_size), 2**40), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(self.item_size())


def classic_size(file: BinaryIO) -> int:
    """0 for any other format."""
    mark = file.read(4)
    if mark not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return 0
    header = _Header(file, mark[3])
    n_records, lengths = header.count(), {}
    for number in header.entries():
        header.skip()
        lengths[number] = header.count()
    header.skip_attributes()
    ends, records = [], []
    for _ in header.entries():
        header.skip()
        shape = [lengths.get(header.count(), 1) for _ in range(header.count())]
        header.skip_attributes()
        size = header.item_size() * math.prod(length for length in shape if length)
        header.count()  # its stated size, which overflows for a large variable
        begin = header.number(header.offset_width)
        if 0 in shape:
            records.append((begin, size))
        else:
            ends.append(begin + _padded(size))
    # A lone record variable has no padding. A file that was streamed does not count its records.
    if records and 0 < n_records < 256**header.count_width - 1:
        record = records[0][1] if len(records) == 1 else sum(_padded(size) for _, size in records)
        ends.append(min(records)[0] + n_records * record)
    return max([file.tell(), *ends])


def _padded(size: int) -> int:
    return -(-size // 4) * 4
