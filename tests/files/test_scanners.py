"""MRI as scanners export it, the files that go with it, and DICOM as an output."""

import json

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK

from napari_hush.files import formats, inputs
from support.files import dicom, item, pixels, save_dicom, save_series

SAGITTAL = [0, 1, 0, 0, 0, -1]
MR = {
    "SOPClassUID": pydicom.uid.MRImageStorage,
    "Modality": "MR",
    "SeriesInstanceUID": "1.2.3",
    "PixelSpacing": [2, 2],
    "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
}


def read_all(path):
    found = inputs.find(path)
    assert not found.refused
    return [formats.load(formats.open_scene(scene)) for scene in found.scenes]


def tiled(volume, down, across):
    tiles = np.zeros((down * across, *volume.shape[1:]), volume.dtype)
    tiles[: len(volume)] = volume
    return np.vstack([np.hstack(row) for row in tiles.reshape(down, across, *volume.shape[1:])])


def save_mosaics(folder, data):
    folder.mkdir()
    for t, volume in enumerate(data):
        kind = {"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], "InstanceNumber": t + 1}
        place = {"ImageOrientationPatient": SAGITTAL, "ImagePositionPatient": [5, -20, 30]}
        timing = {"SpacingBetweenSlices": 3, "RepetitionTime": 2500}
        dataset = dicom(tiled(volume, 3, 3), **MR | kind | place | timing)
        dataset.add_new(0x0019100A, "US", len(volume))
        dataset.save_as(folder / f"{9 - t}", enforce_file_format=True)


def save_enhanced(path, volume, t, echoes=(30,), **more):
    frames = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, 3 * z]),
            FrameContentSequence=item(TemporalPositionIndex=t + 1, InStackPositionNumber=z + 1),
            MREchoSequence=item(EffectiveEchoTime=echo),
            **more,
        )[0]
        for echo in echoes
        for z in range(len(volume) // len(echoes))
    ]
    save_dicom(path, volume, PerFrameFunctionalGroupsSequence=frames, InstanceNumber=t + 1, **MR)


def test_mosaics_become_a_series_of_volumes(tmp_path):
    data = pixels(2, 7, 4, 5)
    save_mosaics(tmp_path / "in", data)
    (stack,) = read_all(tmp_path / "in")
    np.testing.assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing["T"], stack.time_unit) == ("TZYX", 2.5, "second")
    # The first slice's corner lies one tile inside the mosaic's, and the slices go left.
    np.testing.assert_allclose(stack.affine @ [0, 0, 1, 1], [8, -10, 22, 1])


def test_grids_become_a_series_of_volumes(tmp_path):
    data = pixels(3, 5, 4, 6)
    for t, volume in enumerate(data):
        dataset = dicom(
            tiled(volume, 2, 3), ImageType=["ORIGINAL", "VFRAME"], InstanceNumber=t + 1, **MR
        )
        dataset.add_new(
            0x00651051, "SQ", [item(ImagePositionPatient=[1, 2, 4 * z])[0] for z in range(5)]
        )
        dataset.save_as(tmp_path / f"{t}.dcm", enforce_file_format=True)
    (stack,) = read_all(tmp_path)
    np.testing.assert_array_equal(stack.data, data)
    assert stack.pixel_size == (4, 2, 2)


@pytest.mark.parametrize("kind", ["MOSAIC", "VFRAME"])
def test_tiles_that_are_not_described_stay_time_points(kind, tmp_path):
    for t in range(3):
        save_dicom(
            tmp_path / f"{t}.dcm",
            pixels(8, 8),
            ImageType=["ORIGINAL", kind],
            InstanceNumber=t + 1,
            **MR,
        )
    (stack,) = read_all(tmp_path)
    assert stack.axes == "TYX" and "orientation" in stack.notes[0]


def test_one_enhanced_file_for_each_volume_gives_a_series_for_each_echo(tmp_path):
    data = pixels(4, 2, 3, 8, 9)
    for t, volumes in enumerate(data):
        save_enhanced(tmp_path / f"{9 - t}.dcm", volumes.reshape(6, 8, 9), t, echoes=(10, 40))
    np.testing.assert_array_equal([each.data for each in read_all(tmp_path)], data.swapaxes(0, 1))


def test_the_header_is_parsed_no_more_often_for_more_frames(tmp_path, monkeypatch):
    calls, parse = [], pydicom.filereader.read_dataset
    for module in (pydicom.filereader, pydicom.pixels.utils):
        counting = lambda *a, **k: calls.append(1) or parse(*a, **k)  # noqa: E731
        monkeypatch.setattr(module, "read_dataset", counting, raising=False)
    counts = []
    for frames in (10, 40):
        save_enhanced(tmp_path / "a.dcm", pixels(frames, 8, 9), 0)
        dataset = pydicom.dcmread(tmp_path / "a.dcm")
        for element in dataset.iterall():
            element.is_undefined_length = element.VR == "SQ"
        dataset.save_as(tmp_path / "a.dcm")
        calls.clear()
        np.testing.assert_array_equal(formats.read(tmp_path / "a.dcm").data, pixels(frames, 8, 9))
        counts.append(len(calls))
    assert 0 < counts[1] <= 4 * counts[0]


@pytest.mark.parametrize("name", ["EchoTime", "InversionTime", "FlipAngle"])
def test_other_contrasts_are_never_joined_as_time(name, tmp_path):
    for value in (10, 80):
        save_series(tmp_path / "in", [0, 3, 6], **{name: value})
    assert [stack.axes for stack in read_all(tmp_path / "in")] == ["ZYX", "ZYX"]


@pytest.mark.parametrize(
    ("clock", "delays"), [("12000{}", [302, 300, 305, 297]), ("120000", [0, 40, 80, 120])]
)
def test_triggered_frames_keep_their_order(clock, delays, tmp_path):
    data = pixels(4, 8, 9)
    for t, delay in enumerate(delays):
        timing = {"AcquisitionTime": clock.format(t), "TriggerTime": delay}
        save_dicom(tmp_path / f"{9 - t}", data[t], ImagePositionPatient=[0, 0, 0], **timing, **MR)
    np.testing.assert_array_equal(read_all(tmp_path)[0].data, data)


def test_a_private_file_without_pixels_is_passed_over(tmp_path):
    save_series(tmp_path / "in", [0, 3, 6])
    dataset = pydicom.dcmread(next((tmp_path / "in").iterdir()), stop_before_pixels=True)
    dataset.SOPClassUID = "1.3.46.670589.11.0.0.12.2"
    dataset.save_as(tmp_path / "in/XX_1", enforce_file_format=True)
    assert inputs.find(tmp_path / "in").passed_over == [tmp_path / "in/XX_1"]
    assert read_all(tmp_path / "in")[0].axes == "ZYX"


def test_diffusion_tables_follow_the_axes_of_the_image(denoise, tmp_path):
    for t, (b, way) in enumerate([(0, [0, 0, 0]), (1000, [0, 1, 0]), (2000, [0, 0, 1])]):
        stated = {"DiffusionBValue": b, "DiffusionGradientOrientation": way}
        save_series(
            tmp_path / "in",
            [0, 3],
            numbers=[2 * t + 1, 2 * t + 2],
            ImageOrientationPatient=SAGITTAL,
            **stated,
        )
    assert denoise("in dwi.nii.gz")[0] == 0
    np.testing.assert_array_equal(np.loadtxt("dwi.bval"), [0, 1000, 2000])
    # Right-handed axes, so FSL flips the first.
    np.testing.assert_array_equal(np.loadtxt("dwi.bvec").T, [[0, 0, 0], [-1, 0, 0], [0, -1, 0]])
    assert ".bval and .bvec" in denoise("in dwi.tif")[1]


def test_the_sidecars_of_a_bids_tree_follow_and_replace_nothing(denoise, tmp_path):
    stem = "sub-01/dwi/sub-01_dwi"
    (tmp_path / "in/sub-01/dwi").mkdir(parents=True)
    nibabel.save(nibabel.Nifti1Image(pixels(8, 9, 3, 2), np.eye(4)), f"in/{stem}.nii.gz")
    texts = [f"{stem}.{ending}" for ending in ("bval", "bvec", "json")]
    texts += ["dataset_description.json", "participants.tsv", "README"]
    for name in texts:
        (tmp_path / "in" / name).write_text(name)
    code, said = denoise("in out --format nii")
    assert code == 0 and "Passed over" not in said
    assert [(tmp_path / "out" / name).read_text() for name in texts] == texts
    (tmp_path / "out/README").write_text("mine")
    (tmp_path / f"out/{stem}.bval").unlink()
    assert "README exists" in denoise("in out --format nii")[1]
    assert (tmp_path / "out/README").read_text() == "mine"
    assert (tmp_path / f"out/{stem}.bval").exists()


def itk_series(folder):
    return SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


def test_a_dicom_output_is_a_new_series_of_the_same_study(denoise, tmp_path):
    stated = {"PatientName": "Doe^Jane", "StudyInstanceUID": "1.2.9", "Modality": "CT"}
    save_series(tmp_path / "in", [0, 2, 4], RescaleSlope=1, RescaleIntercept=-1024, **stated)
    assert denoise("in out --format dicom")[0] == 0
    (folder,) = (tmp_path / "out").iterdir()
    old, new = (
        [pydicom.dcmread(path) for path in each.iterdir()] for each in (tmp_path / "in", folder)
    )
    assert len({each.SOPInstanceUID for each in old + new}) == 6
    assert len({each.SeriesInstanceUID for each in old + new}) == 2
    for each in new:
        assert each.ImageType[0] == "DERIVED" and all(each.get(n) == v for n, v in stated.items())
    before, after = itk_series(tmp_path / "in"), itk_series(folder)
    np.testing.assert_array_equal(*map(SimpleITK.GetArrayFromImage, (before, after)))
    assert (after.GetOrigin(), after.GetSpacing()) == (before.GetOrigin(), before.GetSpacing())
    assert "1 already done" in denoise("in out --format dicom")[1]
    assert denoise("in out --format dicom --overwrite")[0] == 0
    (folder / "notes.txt").write_text("mine")
    assert denoise("in out --format dicom --overwrite")[0] == 1 and (folder / "notes.txt").exists()


@pytest.mark.parametrize("kind", ["mosaic", "echoes", "colour"])
def test_a_dicom_output_has_the_form_of_its_source(kind, denoise, tmp_path):
    if kind == "mosaic":
        save_mosaics(tmp_path / "in", pixels(2, 7, 4, 5))
    elif kind == "echoes":
        (tmp_path / "in").mkdir()
        save_enhanced(tmp_path / "in/a.dcm", pixels(6, 8, 9), 0, echoes=(10, 40))
    else:
        (tmp_path / "in").mkdir()
        save_dicom(tmp_path / "in/a.dcm", pixels(2, 8, 9, 3, dtype="u1"), "YBR_FULL", FrameTime=33)
    assert denoise("in out --format dicom")[0] == 0
    for before, after in zip(read_all(tmp_path / "in"), read_all(tmp_path / "out"), strict=True):
        np.testing.assert_array_equal(after.data, before.data)
        np.testing.assert_array_equal(after.affine, before.affine)
        assert json.dumps(after.record["strength"]) == "0.0"


def test_only_dicom_becomes_dicom(denoise):
    nibabel.save(nibabel.Nifti1Image(pixels(8, 9, 3), np.eye(4)), "a.nii")
    code, said = denoise("a.nii out --format dicom")
    assert code == 1 and "only a DICOM input" in said


def test_the_modality_reaches_the_record(denoise, tmp_path):
    save_dicom(tmp_path / "a.dcm", pixels(8, 9), Modality="US")
    assert denoise("a.dcm a.tif")[0] == 0
    record = formats.read(tmp_path / "a.tif").record
    assert (record["modality"], record["version"]) == ("US", 4)


@pytest.mark.parametrize("intercept", [0, -1024])
@pytest.mark.parametrize("types", [("u1", "u2"), ("u2", "i2"), ("i2", "u2"), ("u1", "i1")])
def test_slices_that_differ_in_bits_or_sign_never_wrap(types, intercept, denoise, tmp_path):
    (tmp_path / "in").mkdir()
    planes = [np.linspace(np.iinfo(t).min, np.iinfo(t).max, 72).astype(t) for t in types]
    for z, plane in enumerate(planes):
        stated = {"ImagePositionPatient": [0, 0, z], "RescaleIntercept": intercept}
        save_dicom(f"in/{z}.dcm", plane.reshape(8, 9), **MR | stated)
    assert denoise("in out --format dicom")[0] == 0
    for folder in ("in", "out"):
        (stack,) = read_all(tmp_path / folder)
        np.testing.assert_array_equal(stack.data.reshape(2, 72), np.array(planes, int) + intercept)


def test_files_that_share_one_uid_are_all_read(tmp_path):
    data = pixels(2, 3, 8, 9)
    for t, z in np.ndindex(2, 3):
        stated = MR | {"ImagePositionPatient": [0, 0, z], "InstanceNumber": 3 * t + z}
        save_dicom(tmp_path / f"{t}{z}.dcm", data[t, z], SOPInstanceUID="1.2", **stated)
    (tmp_path / "copy.dcm").write_bytes((tmp_path / "12.dcm").read_bytes())
    np.testing.assert_array_equal(read_all(tmp_path)[0].data, data)
    save_dicom(tmp_path / "copy.dcm", data[0, 0], SOPInstanceUID="1.2", **stated)
    with pytest.raises(ValueError, match="order is unknown"):
        read_all(tmp_path)


@pytest.mark.parametrize("is_first_block", [True, False])
def test_a_field_map_of_ge_is_no_time_point_of_its_magnitude(is_first_block, tmp_path):
    for flag, z in np.ndindex(2, 3):
        dataset = dicom(pixels(8, 9), Manufacturer="GE", ImagePositionPatient=[0, 0, z], **MR)
        if not is_first_block:
            dataset.private_block(0x43, "another", create=True).add_new(0x30, "SS", 7)
        dataset.private_block(0x19, "GEMS_ACQU_01", create=True).add_new(0x9E, "LO", "B0map")
        parameters = dataset.private_block(0x43, "GEMS_PARM_01", create=True)
        parameters.add_new(0x2F, "SS", 0)
        parameters.add_new(0x30, "SS", 2 * flag)
        dataset.save_as(tmp_path / f"{flag}{z}.dcm", enforce_file_format=True)
    assert [(s.axes, s.modality) for s in read_all(tmp_path)] == [("ZYX", ""), ("ZYX", "MR")]


@pytest.mark.parametrize(
    ("sequence", "seconds", "step"),
    [
        ("EP", [0, 12], 3),
        ("EP", [0, 12, 15], 3),
        ("EP", [0, 12, 15, 18, 21], 3),
        ("EP", [0, 9, 18, 27], 9),
        ("SE", [0, 48], 48),
    ],
)
def test_an_early_first_stamp_is_no_time_step(sequence, seconds, step, tmp_path):
    for at in seconds:
        timing = {"AcquisitionTime": f"1403{at:02}.15", "RepetitionTime": 3000}
        save_series(tmp_path, [0, 3], Modality="MR", ScanningSequence=sequence, **timing)
    assert read_all(tmp_path)[0].spacing["T"] == pytest.approx(step)


@pytest.mark.parametrize(
    ("modality", "second"), [("PT", "PRIMARY"), ("NM", "PRIMARY"), ("CT", "SECONDARY")]
)
def test_the_image_type_is_one_that_the_modality_allows(modality, second, denoise):
    save_dicom("a.dcm", pixels(8, 9), Modality=modality, ImageType=["ORIGINAL", "PRIMARY", "X"])
    assert denoise("a.dcm b.dcm")[0] == 0
    assert pydicom.dcmread("b.dcm").ImageType == ["DERIVED", second, "X"]


def test_each_frame_of_an_enhanced_output_names_its_source(denoise):
    save_enhanced("a.dcm", pixels(6, 8, 9), 0, echoes=(10, 40))
    assert denoise("a.dcm b.dcm --scene 1")[0] == 0
    result = pydicom.dcmread("b.dcm")
    derivations = [g.DerivationImageSequence[0] for g in result.PerFrameFunctionalGroupsSequence]
    sources = [each.SourceImageSequence[0] for each in derivations]
    assert [each.ReferencedFrameNumber for each in sources] == [4, 5, 6]
    assert sources[0].ReferencedSOPInstanceUID == pydicom.dcmread("a.dcm").SOPInstanceUID
    assert "Not for diagnosis" in derivations[0].DerivationDescription
    assert "SourceImageSequence" not in result and "SourceImageEvidenceSequence" in result
