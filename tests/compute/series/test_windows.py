"""Which frames are merged together."""

from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.compute.series.windows import Schedule

FRAMES = st.one_of(st.just("auto"), st.integers(1, 120).map(lambda half: 2 * half + 1))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(count=st.integers(2, 400), frames=FRAMES, longest=st.integers(12, 80))
def test_each_frame_is_estimated_once_from_frames_within_its_reach(count, frames, longest):
    schedule = Schedule.of(count, frames, longest)
    reach = count if frames == "auto" else frames // 2
    assert [t for window in schedule.windows for t in window.core] == list(range(count))
    for t in range(count):
        core, span = schedule.window_of(t)
        assert t in core and t in span and 2 <= len(span) <= longest
        assert max(t - reach, 0) <= span[0] and span[-1] <= min(t + reach, count - 1)
        if reach <= t < count - reach:
            assert len(span) >= 0.7 * min(frames, longest)
    for window in schedule.windows:
        short = window.short_windows()
        assert [t for each in short for t in each.core] == list(window.core)
        assert all(set(each.core) <= set(each.span) <= set(window.span) for each in short)
