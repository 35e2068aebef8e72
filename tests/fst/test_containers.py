import numba
import numpy as np

from decoder._base.containers import Heap, Table, grown, heap_pop, heap_push


def test_a_table_keeps_its_numbers_as_it_grows():
    keys = np.random.default_rng(0).integers(-3000, 3000, 9000) << 32
    table = Table.of(*keys).with_room(100_000)
    assert table.keys[: table.size[0]].tolist() == list(dict.fromkeys(keys.tolist()))
    for size in 4, 1 << 20:
        assert grown(np.arange(6).reshape(3, 2), size)[:3].tolist() == [[0, 1], [2, 3], [4, 5]]


def test_a_heap_gives_the_least_priority_and_then_the_greatest_item():
    @numba.njit
    def drain(heap, priorities):
        for item in range(len(priorities)):
            heap_push(heap, priorities[item], item)
        return [heap_pop(heap) for _ in priorities]

    priorities = np.random.default_rng(0).integers(40, size=200) / 2
    assert drain(Heap.empty(1).with_room(200), priorities) == sorted(
        range(200), key=lambda i: (priorities[i], -i)
    )
