"""DICOM files and series."""

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid

from napari_hush.files import formats, inputs
from napari_hush.files.refusals import Refusal
from napari_hush.files.streaming import Stream
from support.files import dicom, item, pixels, save_dicom, save_series

AXIAL = [1, 0, 0, 0, 1, 0]


def read_all(path):
    found = inputs.find(path)
    assert not found.refused
    return [formats.load(formats.open_scene(scene)) for scene in found.scenes]


def test_it_is_rescaled_and_placed(tmp_path):
    data = pixels(3, 8, 9, dtype="u1").astype("u2")
    place = {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [5, 6, 7]}
    sizes = {"PixelSpacing": [0.5, 0.25], "SliceThickness": 3}
    save_dicom(tmp_path / "IM1", data, RescaleSlope=2, RescaleIntercept=-1024, **place, **sizes)
    stack = formats.read(tmp_path / "IM1")
    np.testing.assert_array_equal(stack.data, data * 2.0 - 1024)
    assert (stack.axes, stack.pixel_size, stack.data.dtype) == ("ZYX", (3, 0.5, 0.25), np.int16)
    formats.write(tmp_path / "a.nii", stack, None, Stream(), False)
    affine = nibabel.load(tmp_path / "a.nii").affine
    np.testing.assert_array_equal(affine @ [4, 2, 1, 1], [-6, -7, 10, 1])


def test_colour_becomes_rgb(tmp_path):
    grey = np.full((2, 8, 8, 3), (90, 128, 128), np.uint8)
    stack = formats.read(save_dicom(tmp_path / "a.dcm", grey, "YBR_FULL", FrameTime=33))
    assert (stack.axes, stack.spacing) == ("TYXS", {"T": 33}) and (stack.data == 90).all()


REGION = {"PhysicalUnitsXDirection": 3, "PhysicalUnitsYDirection": 3, "PhysicalDeltaX": 0.025}
SIZE = {"Y": 0.5, "X": 0.25}


@pytest.mark.parametrize(
    ("attributes", "spacing"),
    [
        ({"ImagerPixelSpacing": [0.5, 0.25]}, SIZE),
        ({"ImagerPixelSpacing": [9, 9], "PixelSpacing": [0.5, 0.25]}, SIZE),
        ({"NominalScannedPixelSpacing": [0.5, 0.25]}, SIZE),
        ({"ImagePlanePixelSpacing": [0.5, 0.25]}, SIZE),
        ({"SequenceOfUltrasoundRegions": item(PhysicalDeltaY=0.05, **REGION)}, SIZE),
        ({"PixelAspectRatio": [4, 2]}, {"Y": 2, "X": 1}),
        ({"SpacingBetweenSlices": -2, "SliceThickness": 5}, {"Z": 2}),
        ({"FrameTimeVector": [0, 40, 40]}, {"T": 0.04}),
        ({"CineRate": 25}, {"T": 40}),
        (
            {"GridFrameOffsetVector": [0, 4, 8], "SliceThickness": 1}
            | {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [0, 0, 0]},
            {"Z": 4},
        ),
        ({"PixelSpacing": [0, 0]}, {}),
    ],
    ids=lambda value: next(iter(value), ""),
)
def test_every_way_to_state_a_spacing(attributes, spacing, tmp_path):
    stack = formats.read(save_dicom(tmp_path / "a.dcm", pixels(3, 8, 9), **attributes))
    assert stack.spacing == spacing
    assert (stack.unit is None) == ("PixelAspectRatio" in attributes or not set(spacing) - {"T"})


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (
            uid.JPEGLosslessSV1,
            lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=8 * a.itemsize),
        ),
    ],
    ids=["JPEG-LS", "lossless JPEG"],
)
def test_lossless_compressions_open(syntax, encode, dtype, tmp_path):
    stored = pixels(2, 16, 20, dtype=f"u{dtype[1]}")
    dataset = dicom(stored.view(dtype))
    dataset.PixelData = pydicom.encaps.encapsulate([bytes(encode(frame)) for frame in stored])
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(formats.read(tmp_path / "a.dcm").data, stored.view(dtype))


def test_enhanced_frames_are_sorted_by_stack_time_and_place(tmp_path):
    data = pixels(2, 3, 4, 8, 9) >> 4
    order = [tuple(at) for at in np.random.default_rng(0).permutation(list(np.ndindex(2, 3, 4)))]
    order.sort(key=lambda at: at[::2] != (0, 0) and at[::2] != (1, 0))
    frames = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, 5 * int(z)]),
            FrameContentSequence=item(TemporalPositionIndex=int(t) + 1, StackID=str(stack)),
            PixelValueTransformationSequence=item(RescaleSlope=int(z) + 1, RescaleIntercept=0),
            TemporalPositionSequence=item(TemporalPositionTimeOffset=2.5 * t),
        )[0]
        for stack, t, z in order
    ]
    save_dicom(
        tmp_path / "a.dcm",
        np.array([data[at] for at in order]),
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=item(
            PixelMeasuresSequence=item(PixelSpacing=[1, 1]),
            PlaneOrientationSequence=item(ImageOrientationPatient=AXIAL),
        ),
    )
    stacks = read_all(tmp_path / "a.dcm")
    assert [(s.axes, s.spacing) for s in stacks] == [
        ("TZYX", {"T": 2.5, "Z": 5, "Y": 1, "X": 1})
    ] * 2
    np.testing.assert_array_equal(
        stacks[order[0][0]].data, data[0] * np.arange(1, 5)[:, None, None]
    )


def test_series_in_one_folder_stay_apart_and_are_sorted_by_place(tmp_path):
    first = save_series(tmp_path, [4, 0, 2, 6], numbers=[1, 2, 3, 4])
    second = save_series(tmp_path, [0, 3, 6], series=2, ImageOrientationPatient=[0, 1, 0, 0, 0, -1])
    (tmp_path / "copy").write_bytes(next(tmp_path.glob("IM0_1*")).read_bytes())
    axial, sagittal = sorted(read_all(tmp_path), key=lambda stack: stack.spacing["Z"])
    np.testing.assert_array_equal(axial.data, first[[1, 2, 0, 3]])
    np.testing.assert_array_equal(sagittal.data, second)
    np.testing.assert_allclose(sagittal.affine @ [4, 2, 1, 1], [2, 7, 6, 1])
    assert axial.pixel_size == (2, 0.5, 0.25) and not axial.notes + sagittal.notes


def test_a_series_that_returns_to_its_places_is_a_time_lapse(tmp_path):
    for t in (1, 0, 2):
        save_series(tmp_path, [0, 2], AcquisitionTime=f"1200{20 * t:02}", RescaleIntercept=t)
    (stack,) = read_all(tmp_path)
    assert (stack.axes, stack.spacing["T"], stack.time_unit) == ("TZYX", 20, "second")
    assert (np.diff(stack.data, axis=0) == 1).all()
    next(tmp_path.iterdir()).unlink()
    with pytest.raises(Refusal, match="missing slice"):
        read_all(tmp_path)


@pytest.mark.parametrize("attributes", [{"SliceLocation": True}, {"Modality": "CT"}], ids=str)
def test_slices_with_no_position_are_still_ordered(attributes, tmp_path):
    data = pixels(3, 8, 9)
    for z in range(3):
        own = {"SliceLocation": 2 * z} if "SliceLocation" in attributes else attributes
        save_dicom(
            tmp_path / f"{-z % 3}", data[z], SeriesInstanceUID="1.2", InstanceNumber=z, **own
        )
    np.testing.assert_array_equal(read_all(tmp_path)[0].data, data)


def test_radiographs_of_one_series_are_not_stacked(tmp_path):
    for name in "ab":
        save_dicom(tmp_path / name, pixels(8, 9), SeriesInstanceUID="1.2", Modality="MG")
    assert [stack.axes for stack in read_all(tmp_path)] == ["YX", "YX"]


@pytest.mark.parametrize(
    ("depths", "sideways", "warning"),
    [([0, 1, 2, 4.5, 7], 0, "uneven, from 1 to 2.5 mm"), ([0, 1, 2], 0.3, "tilted by 16.7°")],
)
def test_an_irregular_series_is_named(depths, sideways, warning, tmp_path):
    save_series(tmp_path, depths, sideways=sideways)
    (stack,) = read_all(tmp_path)
    assert warning in stack.notes[0]
    last = stack.affine @ [0, 0, len(depths) - 1, 1]
    np.testing.assert_allclose(last[:3], [5, 6 + sideways * depths[-1], 7 + depths[-1]])


def test_a_missing_slice_is_refused(tmp_path):
    save_series(tmp_path, [0, 1, 3, 4], numbers=[1, 2, 4, 5])
    with pytest.raises(Refusal, match=r"missing slice.*gap of 2 mm"):
        read_all(tmp_path)


@pytest.mark.parametrize("kept", [-20, 200])
def test_a_damaged_last_slice_does_not_shorten_its_series(kept, tmp_path):
    save_series(tmp_path, [0, 1, 2, 3])
    (last,) = tmp_path.glob("*_3")
    last.write_bytes(last.read_bytes()[:kept])
    found = inputs.find(tmp_path)
    assert not found.scenes and any(last.name in str(error) for error in found.refused.values())
