import pickle
import time
from concurrent.futures import ThreadPoolExecutor

from napari_hush.compute.arrays.recent import Recent


def test_threads_share_one_making_and_the_oldest_is_forgotten():
    made, recent = [], Recent(2)

    def get(key):
        return recent.get(key, lambda: (time.sleep(0.02), made.append(key), key)[-1])

    assert list(ThreadPoolExecutor(4).map(get, "aaaa")) == list("aaaa")
    assert [get(key) for key in "bacab"] == list("bacab") and made == list("abcb")
    assert "a" in recent and "a" not in pickle.loads(pickle.dumps(recent))


def test_what_exceeds_the_room_is_given_but_not_kept():
    recent = Recent(3, len)
    assert recent.get(1, lambda: "long") == "long" and 1 not in recent
