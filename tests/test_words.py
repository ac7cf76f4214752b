import pytest

from napari_hush.words import duration, listed


@pytest.mark.parametrize(
    ("words", "most", "text"),
    [("", None, ""), ("a", 1, "a"), ("abc", None, "a, b and c"), ("abcd", 2, "a, b and 2 more")],
)
def test_lists(words, most, text):
    assert listed(words, most) == text


@pytest.mark.parametrize(
    ("seconds", "text"), [(0, "0.1 s"), (42.4, "42 s"), (170, "3 min"), (9000, "2.5 h")]
)
def test_durations(seconds, text):
    assert duration(seconds) == text
