"""Comparing a stored document with what it has become."""


def assert_holds(now, then):
    """`now` has all of `then`, and may have more names and a later version."""
    if isinstance(then, dict):
        for key in then.keys() - {"version", "napari_hush"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then
