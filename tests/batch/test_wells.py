"""Wells from the names that screening microscopes give."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.batch.wells import ROW_NAMES, Well, plate_shape, wells_of

PATTERNS = {
    "{R}{c:02d}.tif": "",
    "{R}{c}.png": "",
    "day1/{R}{c:02d}/field_1.tif": "",
    "plate.zarr/{R}/{c:02d}/0": "",
    "screen_{R}{c:02d}_s2_w14F0A7C11-9B2E.tif": "w1",
    "cells_{lower}{c:02d}_s1_w2.tif": "w2",
    "r{r:02d}c{c:02d}f01p01-ch2sk1fk1fl1.tiff": "ch2",
    "P1_{R}{c:02d}_T0001F001L01A01Z01C02.tif": "C02",
    "{R} - {c:02d}(fld 1 wv DAPI).tif": "DAPI",
    "Well{R}{c:02d}_Seq0003.nd2": "",
    "run_{R}{c:02d}f00d1.tif": "d1",
    "a.czi, scene 3 ({R}{c})": "",
}
BLOCK = {(0, 0), (0, 1), (1, 0)}


@pytest.mark.parametrize(("pattern", "channel"), PATTERNS.items())
@settings(max_examples=15, derandomize=True, deadline=None)
@given(more=st.sets(st.tuples(st.integers(0, 31), st.integers(0, 47)), max_size=9))
def test_each_name_gives_its_well(pattern, channel, more):
    places = {
        pattern.format(R=ROW_NAMES[r], lower=ROW_NAMES[r].lower(), r=r + 1, c=c + 1): (r, c)
        for r, c in BLOCK | more
    }
    wells = wells_of(places)
    assert {name: (well.row, well.column) for name, well in wells.items()} == places
    assert {(well.plate, well.channel) for well in wells.values()} == {
        (next(iter(wells.values())).plate, channel)
    }


@pytest.mark.parametrize(
    "pattern",
    ["cell_t{:02d}.tif", "Z{:02d}.tif", "C{}-a.tif", "s{}_w1.tif", "img{}.tif", "x_B02_{}"],
)
def test_planes_frames_and_channels_are_no_plate(pattern):
    assert wells_of(pattern.format(number) for number in range(1, 9)) == {}


def test_plates_are_told_apart_but_a_running_number_is_no_plate():
    wells = ["A01", "A02", "B01", "B02"]
    two = wells_of(f"{plate}_{well}.tif" for plate in ("first", "second") for well in wells)
    assert {well.plate for well in two.values()} == {"first", "second"}
    one = wells_of(f"img{number}_{well}.tif" for number, well in enumerate(wells))
    assert len(one) == 4 and {well.plate for well in one.values()} == {""}


@pytest.mark.parametrize(
    ("place", "shape"),
    [((1, 2), (2, 3)), ((7, 0), (8, 12)), ((0, 12), (16, 24)), ((16, 0), (32, 48))],
)
def test_the_plate_is_the_smallest_that_fits(place, shape):
    assert plate_shape([Well("", 0, 0), Well("", *place)]) == shape
