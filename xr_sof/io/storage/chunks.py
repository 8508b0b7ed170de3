"""Reading a netCDF-4 variable from its chunks' bytes, with no lock held.

h5py says where the chunks are. The netCDF library would inflate them too, but in one thread of a
process at a time, and at half the speed of libdeflate.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import deflate
import h5py
import numpy as np

from xr_sof import compiled
from xr_sof.arrays import Array, Index
from xr_sof.cf.runs import Shuffled

DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3  # HDF5's numbers for its filters
BATCH_BYTES = 2**21
SLAB_BYTES = 2**18  # an unchunked variable is read as if it were in chunks of about this size

Bytes = bytes | bytearray | memoryview
Extent = tuple[int, int]  # offset and size in the file
Fetch = Callable[[Sequence[Extent]], Iterable[Bytes]]


class _Wanted(NamedTuple):
    offset: int
    size: int
    skipped: int  # a bit for each filter that was not applied
    within: tuple[slice, ...]
    into: tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class ChunkIndex:
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype  # as stored
    fill: float  # for chunks that were never written
    filters: tuple[int, ...] | None  # in the order of writing; None if it is not chunked
    places: Array  # (*chunk grid, [offset, size, skipped filters]); the size is 0 if unwritten

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> ChunkIndex | None:
        """None for any type, layout or filter that this reader does not know."""
        plist, dtype, shape = dataset.id.get_create_plist(), dataset.dtype, dataset.shape
        filters = tuple(plist.get_filter(i)[0] for i in range(plist.get_nfilters()))
        if (
            dtype.kind not in "iuf"
            or dtype.itemsize > 8
            or not (shape and all(shape))
            or dataset.file.userblock_size
        ):
            return None
        stored = dataset.id.get_type()
        if dtype.itemsize == 1 and stored.get_class() == h5py.h5t.INTEGER:
            stored = stored.copy()
            stored.set_order(h5py.h5t.py_create(dtype).get_order())  # one byte has no order
        if stored != h5py.h5t.py_create(dtype):  # an enumeration, or odd bits
            return None
        if plist.get_layout() == h5py.h5d.CONTIGUOUS and not plist.get_external_count():
            return cls._of_unchunked(dataset)
        if dataset.chunks is None or not set(filters) <= {DEFLATE, SHUFFLE, FLETCHER32}:
            return None
        # In HDF5's newer indexes, chunks are listed with such an axis moved to the front.
        if None in dataset.maxshape[1:]:
            return None
        grid = [math.ceil(size / side) for size, side in zip(shape, dataset.chunks, strict=True)]
        found: list[h5py.h5d.StoreInfo] = []
        dataset.id.chunk_iter(found.append)
        places = np.zeros((*grid, 3), np.int64)
        if found:
            corners, askew = np.divmod([chunk.chunk_offset for chunk in found], dataset.chunks)
            if askew.any() or (corners >= grid).any():
                return None
            places[tuple(corners.T)] = [(c.byte_offset, c.size, c.filter_mask) for c in found]
        return cls(shape, dataset.chunks, dtype, dataset.fillvalue, filters, places)

    @classmethod
    def _of_unchunked(cls, dataset: h5py.Dataset) -> ChunkIndex:
        shape, offset = dataset.shape, dataset.id.get_offset()
        rows = [dataset.dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        axis = next(axis for axis, row in enumerate(rows) if row <= SLAB_BYTES)
        n_rows = min(SLAB_BYTES // rows[axis], shape[axis])
        starts, outer = np.arange(0, shape[axis], n_rows), math.prod(shape[:axis])
        places = np.zeros((outer, len(starts), 3), np.int64)
        if offset is not None:
            places[..., 0] = (
                offset + (np.arange(outer)[:, None] * shape[axis] + starts) * rows[axis]
            )
            places[..., 1] = np.minimum(n_rows, shape[axis] - starts) * rows[axis]
        inner = shape[axis + 1 :]
        places = places.reshape(*shape[:axis], len(starts), *[1] * len(inner), 3)
        chunks = (*[1] * axis, n_rows, *inner)
        return cls(shape, chunks, dataset.dtype, dataset.fillvalue, None, places)

    def shuffled(self, index: Index, fetch: Fetch) -> Iterator[Shuffled] | None:
        """For a stretch of the first axis; None unless each chunk is whole fields, shuffled."""
        steps, *others = index
        if (
            not isinstance(steps, slice)
            or others != [slice(0, size) for size in self.shape[1:]]
            or self.chunks[1:] != self.shape[1:]
            or self.dtype != np.dtype("<f4")
            or (self.filters or ())[:1] != (SHUFFLE,)
        ):
            return None
        overlaps = _overlaps(range(*steps.indices(self.shape[0])), self.chunks[0])
        places = self.places.reshape(-1, 3)[[number for number, *_ in overlaps]]
        if not places[:, 1].all() or (places[:, 2] & 1).any():
            return None
        return self._inflated(places.tolist(), [within for _, within, _ in overlaps], fetch)

    def _inflated(self, places: list, steps: list[slice], fetch: Fetch) -> Iterator[Shuffled]:
        stored = fetch([(offset, size) for offset, size, _ in places])
        for (offset, size, skipped), within, data in zip(places, steps, stored, strict=True):
            data = self._unfiltered(_Wanted(offset, size, skipped, (), ()), data, 1)
            yield Shuffled(np.frombuffer(data, np.uint8).reshape(4, self.chunks[0], -1), within)

    def read(self, index: Index, fetch: Fetch) -> Array:
        """The stored values, in the machine's byte order. Slices have no step."""
        spans = [
            range(*part.indices(size)) if isinstance(part, slice) else range(part, part + 1)
            for part, size in zip(index, self.shape, strict=True)
        ]
        out = np.empty([len(span) for span in spans], self.dtype)
        wanted = []
        for pieces in itertools.product(*map(_overlaps, spans, self.chunks)):
            number, within, into = zip(*pieces, strict=True)
            offset, size, skipped = self.places[number].tolist()
            if size:
                wanted.append(_Wanted(offset, size, skipped, within, into))
            else:
                out[into] = self.fill
        fetched = iter(fetch([(chunk.offset, chunk.size) for chunk in wanted]))
        # Several chunks are unshuffled at once: each NumPy call costs threads a turn at the GIL.
        at_once = max(BATCH_BYTES // (self.dtype.itemsize * math.prod(self.chunks)), 1)
        for start in range(0, len(wanted), at_once):
            batch = wanted[start : start + at_once]
            decoded = self._decoded(batch, [next(fetched) for _ in batch])
            for chunk, values in zip(batch, decoded, strict=True):
                out[chunk.into] = values[chunk.within]
        kept = [
            len(span) for span, part in zip(spans, index, strict=True) if isinstance(part, slice)
        ]
        return out.astype(self.dtype.newbyteorder("="), copy=False).reshape(kept)

    def _decoded(self, batch: list[_Wanted], stored: list[Bytes]) -> Iterable[Array]:
        filters = self.filters or ()
        shuffled_last = filters[:1] == (SHUFFLE,) and not any(chunk.skipped & 1 for chunk in batch)
        parts = [
            self._unfiltered(*own, int(shuffled_last)) for own in zip(batch, stored, strict=True)
        ]
        if not shuffled_last:  # the last slab of an unchunked variable may be short
            cut = next((axis for axis, side in enumerate(self.chunks) if side > 1), 0)
            shape = (*self.chunks[:cut], -1, *self.chunks[cut + 1 :])
            return [np.frombuffer(part, self.dtype).reshape(shape) for part in parts]
        is_large = self.dtype.itemsize == 4 and compiled.is_worth_it(len(parts[0]))
        if is_large and (kernels := compiled.kernels()):
            return (
                kernels.unshuffled(np.frombuffer(part, np.uint8))
                .view(self.dtype)
                .reshape(self.chunks)
                for part in parts
            )
        joined = np.concatenate([np.frombuffer(part, np.uint8) for part in parts])
        planes = joined.reshape(len(parts), self.dtype.itemsize, -1)
        return _interleaved(planes).view(self.dtype).reshape(len(parts), *self.chunks)

    def _unfiltered(self, chunk: _Wanted, data: Bytes, n_kept: int) -> Bytes:
        """Undo all but the first `n_kept` filters."""
        if len(data) != chunk.size:
            raise OSError(f"it is cut short, within the chunk at byte {chunk.offset}")
        if self.filters is None:
            return data
        size = self.dtype.itemsize * math.prod(self.chunks)
        try:
            for place in reversed(range(n_kept, len(self.filters))):
                if chunk.skipped >> place & 1:
                    continue
                if self.filters[place] == DEFLATE:
                    data = deflate.zlib_decompress(data, size + 4 * self.filters.count(FLETCHER32))
                elif self.filters[place] == FLETCHER32:
                    data = _verified(data)
                else:
                    data = _unshuffled(data, self.dtype.itemsize)
            if len(data) != size:
                raise ValueError(f"it holds {len(data)} bytes instead of {size}")
        except (deflate.DeflateError, RuntimeError, ValueError) as error:
            raise OSError(f"the chunk at byte {chunk.offset} is damaged ({error})") from None
        return data


def read_extents(path: str | Path, extents: Sequence[Extent]) -> Iterator[memoryview]:
    """Neighbours are read together, but few enough to be in the CPU's cache when inflated."""
    start, held = 0, memoryview(b"")
    with open(path, "rb", buffering=0) as file:
        for place, (offset, size) in enumerate(extents):
            if not start <= offset <= start + len(held) - size:
                ends = [sum(other) for other in extents[place : place + 16]]
                end = max([offset + size, *(end for end in ends if end <= offset + BATCH_BYTES)])
                file.seek(start := offset)
                held = memoryview(file.read(end - offset))
            yield held[offset - start :][:size]


def _overlaps(span: range, side: int) -> list[tuple[int, slice, slice]]:
    """Along one axis: each chunk's number, the part of it that is wanted, and where that goes."""
    parts = []
    for number in range(span.start // side, math.ceil(span.stop / side)):
        start, stop = max(span.start, number * side), min(span.stop, (number + 1) * side)
        within = slice(start - number * side, stop - number * side)
        parts.append((number, within, slice(start - span.start, stop - span.start)))
    return parts


def _interleaved(planes: Array) -> Array:
    """(chunk, byte, value) to (chunk, value), by shifts: they take half the time of transposing."""
    while planes.shape[1] > 1:
        bits = 8 * planes.itemsize
        wider = planes[:, 1::2].astype(f"<u{2 * planes.itemsize}")
        wider <<= bits
        wider |= planes[:, ::2]
        planes = wider
    return planes[:, 0]


def _unshuffled(data: Bytes, width: int) -> Bytes:
    """Bytes that make no whole value, such as a checksum's, stay at the end."""
    shuffled = np.frombuffer(data, np.uint8)
    plain, whole = shuffled.copy(), len(shuffled) // width * width
    for byte, plane in enumerate(shuffled[:whole].reshape(width, -1)):
        plain[byte:whole:width] = plane
    return plain.data


def _verified(data: Bytes) -> Bytes:
    from numcodecs import Fletcher32

    if len(data) <= 4:
        raise ValueError("it is shorter than its checksum")
    return Fletcher32().decode(data)
