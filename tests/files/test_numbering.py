"""Numbered files are joined along the number that their names mean, or not at all."""

import itertools
import uuid
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_hush.files.numbering import Counting, stacks_among
from napari_hush.files.refusals import Refusal
from napari_hush.reader import get_reader
from support.files import pixels

# Each has a well or position p, a channel c, a time t and a plane z.
SCHEMES = {
    "Harmony": "r01c{p:02}f{p:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff",
    "ImageXpress": "plate 2_t{t}_B{p:02}_s1_w{c}_z{z}.tif",
    "Yokogawa": "plate_#7819_B{p:02}_T{t:04}F001L01A{c:02}Z{z:02}C{c:02}.tif",
    "Yokogawa CQ1": "W{p:04}F0001T{t:04}Z{z:03}C{c}.tif",
    "Micro-Manager 2": "img_channel{c:03}_position{p:03}_time{t:09}_z{z:03}.tif",
    "Micro-Manager 1.4": "img_{t:09}_Cy{c}_{z:03}.tif",
    "Leica": "Project_Series{p:03}_t{t:02}_z{z}_ch{c:02}.tif",
    "Leica Matrix": "image--L0000--S00--U{p:02}--V00--J08--X00--Y00--T{t:04}--Z{z:02}--C{c:02}.tif",
    "Zeiss": "Experiment-12_s{p}t{t:02}z{z:02}c{c}_ORG.tif",
    "Nikon": "seq0004t{t:02}xy{p}z{z}c{c}.tif",
}


def stacks(names, axis="Z", number=None):
    found = stacks_among(map(Path, names), Counting(axis, number))
    return [each.stack for each in found]


def joined(names, axis="Z", number=None):
    return {tuple(path.name for path in each.files) for each in stacks(names, axis, number)}


@pytest.mark.parametrize("axis", "ZT")
@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
@pytest.mark.parametrize("seed", range(4))
def test_an_instruments_names_are_joined_along_the_axis_asked_for(seed, scheme, axis):
    random = np.random.default_rng(seed)
    counts = dict(zip("pczt", random.integers(1, 5, 4), strict=True))
    counts[axis.lower()] = random.choice([2, 3, 11])
    expected = {}
    for numbers in itertools.product(*(range(1, count + 1) for count in counts.values())):
        at = dict(zip(counts, numbers, strict=True))
        others = scheme.format(**at | {axis.lower(): 0})
        expected.setdefault(others, {})[scheme.format(**at)] = None
    names = random.permutation([name for each in expected.values() for name in each])
    assert joined(names, axis) == set(map(tuple, expected.values()))


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_nothing_else_stands_in_for_an_axis_of_one_step(scheme):
    numbers = itertools.product((1, 2), (1, 2, 3), (1, 2))
    assert not stacks({scheme.format(p=p, c=c, z=z, t=1) for p, c, z in numbers}, "T")


@pytest.mark.parametrize(
    "names",
    [
        ["A01.tif", "A02.tif", "B01.tif", "B02.tif"],
        ["cell_ch0.tif", "cell_ch1.tif"],
        ["plate_B02_s1_w1.tif", "plate_B02_s2_w1.tif"],
    ],
)
def test_wells_fields_and_channels_are_no_stack(names):
    assert not stacks(names)


@pytest.mark.parametrize(
    "names",
    [
        [f"slice_{z / 2:.1f}um.tif" for z in range(22)],
        [f"slice_{z / 4:g}um.tif" for z in range(-5, 6)],
        [f"z{z / 3:.2f}.tif" for z in range(9)],
        [f"z{z}.tif" for z in range(-3, 5)],
        [f"z{z:+}.tif" for z in range(-3, 5)],
        [f"depth_{z}.tif" for z in range(-12, -2)],
        [f"plane-{z}.tif" for z in range(1, 12)],
        [f"cell1.{z}.tif" for z in range(1, 12)],
        [f"at_{z // 2}p{z % 2 * 5}um.tif" for z in range(6)],
        [f"2024.1.15_f{z:03}.tif" for z in range(3)],
    ],
    ids=lambda names: names[0],
)
def test_fractions_and_signs_keep_one_stack_in_order(names):
    assert joined(names[::-1]) == {tuple(names)}


def test_a_gap_among_fractions_is_refused():
    (refusal,) = stacks(f"z{z}.tif" for z in (0.0, 0.5, 1.5, 2.0))
    assert "gap after z0.5" in str(refusal)


def test_prairie_cycles_are_never_depths():
    def name(cycle, index):
        return f"TSeries-001_Cycle{cycle:05}_Ch2_{index:06}.tif"

    volumes = {tuple(name(cycle, z) for z in (1, 2)) for cycle in (1, 2, 3)}
    names = list(itertools.chain(*volumes))
    assert joined(names) == volumes
    assert isinstance(*stacks(names, "T"), Refusal)
    assert joined(min(volumes), "T") == {min(volumes)}


def test_a_name_that_does_not_say_is_refused_with_a_remedy_that_works(denoise, tmp_path):
    data = pixels(3, 2, 8, 9)
    (tmp_path / "in").mkdir()
    for cell, z in np.ndindex(3, 2):
        tifffile.imwrite(f"in/cell{cell}_{z:03}.tif", data[cell, z])
    code, said = denoise("in out --stack Z")
    assert code == 1 and "--stack-number: 1 for its 0 and 2 for its 000" in said
    assert denoise("in out --stack Z --stack-number 2")[0] == 0
    np.testing.assert_array_equal([tifffile.imread(f"out/cell{c}.tif") for c in range(3)], data)
    assert denoise("in out --stack-number 2")[0] == 2


def test_the_step_folders_of_imagexpress_are_joined(denoise, tmp_path):
    data = pixels(2, 3, 2, 8, 9)
    for t, z, site in np.ndindex(2, 3, 2):
        folder = tmp_path / f"in/TimePoint_{t + 1}/ZStep_{z + 1}"
        folder.mkdir(parents=True, exist_ok=True)
        mark = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{t}{z}{site}")).upper()
        tifffile.imwrite(folder / f"plate_B02_s{site + 1}_w1{mark}.tif", data[t, z, site])
    assert denoise("in out --stack Z")[0] == 0
    written = [tifffile.imread(path) for path in sorted((tmp_path / "out").rglob("*.tif"))]
    np.testing.assert_array_equal(written, data.swapaxes(1, 2).reshape(4, 3, 8, 9))


def test_frames_open_as_time_and_are_named_if_joined_as_depth(denoise, tmp_path):
    (tmp_path / "in").mkdir()
    for t, plane in enumerate(pixels(3, 8, 9)):
        tifffile.imwrite(f"in/movie_t{t}.tif", plane)
    ((_, arguments, _),) = get_reader("in")("in")
    assert arguments["axis_labels"] == ("t", "y", "x")
    assert "their names say T" in denoise("in a.tif --stack Z")[1]
