"""A binary heap of (priority, item) rows, least first. Row 0 holds the size."""

from ovm._compiled import Ints, lean_kernel


@lean_kernel
def push(heap: Ints, priority: int, item: int) -> None:
    heap[0, 0] += 1
    row = heap[0, 0]
    while row > 1 and heap[row >> 1, 0] > priority:
        heap[row, 0] = heap[row >> 1, 0]
        heap[row, 1] = heap[row >> 1, 1]
        row >>= 1
    heap[row, 0] = priority
    heap[row, 1] = item


@lean_kernel
def pop(heap: Ints) -> int:
    size = heap[0, 0]
    row = 1
    least: int = heap[1, 1]
    heap[0, 0] -= 1
    while 2 * row < size:
        child = 2 * row + (heap[2 * row + 1, 0] < heap[2 * row, 0])
        if heap[child, 0] >= heap[size, 0]:
            break
        heap[row, 0] = heap[child, 0]
        heap[row, 1] = heap[child, 1]
        row = child
    heap[row, 0] = heap[size, 0]
    heap[row, 1] = heap[size, 1]
    return least
