"""A binary heap for kernels, in the first `size` rows of an array. `heap[0]` has the least key."""

from spanloc.runtime.arrays import Records, record_type
from spanloc.runtime.jit import inline

ENTRY = record_type(ints="entry", floats="key")


@inline
def push(heap: Records, size: int, key: float, entry: int) -> int:
    """Add an entry, and return the new size."""
    i = size
    while i > 0 and heap[(i - 1) >> 1].key > key:
        above = heap[(i - 1) >> 1]
        heap[i].key, heap[i].entry = above.key, above.entry
        i = (i - 1) >> 1
    heap[i].key, heap[i].entry = key, entry
    return size + 1


@inline
def pop(heap: Records, size: int) -> int:
    """Remove `heap[0]`, and return the new size."""
    size -= 1
    key, entry, i = heap[size].key, heap[size].entry, 0
    while 2 * i + 1 < size:
        below = 2 * i + 1
        below += heap[below + 1].key < heap[below].key
        if heap[below].key >= key:
            break
        heap[i].key, heap[i].entry = heap[below].key, heap[below].entry
        i = below
    heap[i].key, heap[i].entry = key, entry
    return size
