"""Which files are magnitude MRI, and what becomes of phases."""

import itertools
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from napari_hush.batch.phases import with_phase
from napari_hush.cli import main
from napari_hush.files import formats, lazy
from napari_hush.files.refusals import Refusal
from napari_hush.files.stack import Stack
from napari_hush.reader import get_reader
from napari_hush.viewer.layers.source import FROM_FILE
from support.files import item, pixels, save_dicom

AFFINE = np.diag([2.0, 3, 4, 1])
TURNS = [(2 * np.pi, -0.5), (2 * np.pi, 0), (2, -0.5), (1, 0), (1, -0.5), (360, 0), (8192, -0.5)]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, data, sidecar=None, affine=AFFINE):
    Path(name).parent.mkdir(exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(np.asarray(data, "f4").T, affine), name)
    if sidecar is not None:
        Path(name).with_suffix(".json").write_text(json.dumps(sidecar))
    return formats.read(Path(name))


def modality_in_napari(name):
    ((_, arguments, _),) = get_reader(name)(name)
    return arguments["metadata"][FROM_FILE].get("modality", "")


def scan(seed=0):
    """The true phases, and a noisy complex image."""
    y, x = np.indices((48, 40))
    phases = np.stack([0.25 * x + 0.1 * y + z for z in range(3)])
    noise = np.random.default_rng(seed).normal(0, 15, (2, *phases.shape))
    return phases, 100 * np.exp(1j * phases) + noise[0] + 1j * noise[1]


def in_unit(angles, turn, start):
    return ((angles / (2 * np.pi) - start) % 1 + start) * turn


@pytest.mark.parametrize(
    ("image_type", "expected"),
    [
        ("ORIGINAL/PRIMARY/M/ND/NORM", "MR"),
        ("ORIGINAL/PRIMARY/M_FFE/M/FFE", "MR"),
        ("ORIGINAL/PRIMARY/DIFFUSION/NONE", "MR"),
        ("ORIGINAL/PRIMARY/M/DIXON/IN_PHASE", "MR"),
        ("ORIGINAL/PRIMARY/OTHER", "MR"),
        ("ORIGINAL/PRIMARY/P/ND", ""),
        ("ORIGINAL/PRIMARY/R_IR/R/IR", ""),
        ("ORIGINAL/PRIMARY/I_FFE/I/FFE", ""),
        ("ORIGINAL/PRIMARY/ADC_UNSPECIFIED/ADC/UNSPECIFIED", ""),
        ("ORIGINAL/PRIMARY/T2 MAP/T2/UNSPECIFIED", ""),
        ("DERIVED/PRIMARY/DIFFUSION/FA", ""),
        ("ORIGINAL/PRIMARY/ASL/SUB", ""),
    ],
)
def test_only_magnitudes_are_mr(image_type, expected):
    words = image_type.split("/")
    with pytest.MonkeyPatch.context() as patch:  # Philips' words are longer than the standard's
        patch.setattr("pydicom.config.settings._writing_validation_mode", 0)
        patch.setattr("pydicom.config.settings._reading_validation_mode", 0)
        save_dicom("a.dcm", pixels(8, 9), Modality="MR", ImageType=words)
    save("a.nii", pixels(3, 8, 9), {"Modality": "MR", "ImageType": words})
    for name in ("a.dcm", "a.nii"):
        assert formats.read(Path(name)).modality == modality_in_napari(name) == expected


def test_each_component_of_an_enhanced_file_has_its_own_modality():
    frames = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, z]),
            MRImageFrameTypeSequence=item(
                FrameType=["ORIGINAL", "PRIMARY", "T1", "NONE"], ComplexImageComponent=component
            ),
        )[0]
        for component in ("MAGNITUDE", "PHASE", "REAL")
        for z in range(2)
    ]
    save_dicom("a.dcm", pixels(6, 8, 9), Modality="MR", PerFrameFunctionalGroupsSequence=frames)
    stacks = map(formats.open_scene, formats.scenes(Path("a.dcm")))
    assert [(s.modality, s.is_phase) for s in stacks] == [("MR", False), ("", True), ("", False)]


@pytest.mark.parametrize(
    ("name", "sidecar", "expected"),
    [
        ("sub-1_bold", {"RepetitionTime": 2}, "MR"),
        ("sub-1_part-mag_T1w", {"Modality": "MR"}, "MR"),
        ("sub-1_magnitude1", {"EchoTime": 0.01}, "MR"),
        ("sub-1_T1w", None, ""),
        ("sub-1_T1w", {"Note": "mine"}, ""),
        ("sub-1_T1w", [], ""),
        ("sub-1_pet", {"Modality": "PT"}, ""),
        ("sub-1_fmap", {"Modality": "MR", "Units": "Hz"}, ""),
        *(
            (f"sub-1_{name}", {"Modality": "MR"}, "")
            for name in ("part-real_bold", "part-phase_T1w", "phasediff", "T1map", "ADC", "e2_ph")
        ),
    ],
)
def test_a_sidecar_says_whether_a_nifti_is_magnitude_mri(name, sidecar, expected):
    assert save(f"{name}.nii", pixels(3, 8, 9), sidecar).modality == expected


def test_perfusion_differences_are_no_magnitudes():
    for kinds, expected in (("control\nlabel", "MR"), ("m0scan\ndeltam", "")):
        Path("sub-1_aslcontext.tsv").write_text(f"volume_type\n{kinds}\n")
        assert save("sub-1_asl.nii", pixels(2, 3, 8, 9), {"Modality": "MR"}).modality == expected


def test_our_results_are_never_mr_and_a_changed_sidecar_is_noticed(denoise):
    save("a.nii", pixels(3, 8, 9), {"Modality": "MR"})
    save_dicom("a.dcm", pixels(8, 9), Modality="MR")
    for ending in ("nii", "dcm"):
        assert denoise(f"a.{ending} b.{ending}")[0] == 0
        result = formats.read(Path(f"b.{ending}"))
        assert (result.record["modality"], result.modality) == ("MR", "")
    assert "already done" in denoise("a.nii b.nii")[1]
    Path("a.json").unlink()
    assert "is not this result" in denoise("a.nii b.nii")[1]


def test_sidecars_follow_in_any_case(denoise):
    save("in/a.nii", pixels(2, 3, 8, 9))
    for ending in ("BVAL", "Bvec", "JSON"):
        Path(f"in/a.{ending}").write_text(ending)
    assert "Passed over" not in denoise("in out")[1]
    found = [Path(f"out/a.{ending}").read_text() for ending in ("bval", "bvec", "json")]
    assert found == ["BVAL", "Bvec", "JSON"]


@pytest.mark.parametrize(("turn", "start"), TURNS)
def test_phases_are_understood_in_any_unit(turn, start):
    _, measured = scan()
    phases = Stack(in_unit(np.angle(measured), turn, start), "ZYX")
    joined = with_phase(Stack(abs(measured), "ZYX"), phases)
    np.testing.assert_allclose(joined.pixels, measured, atol=1e-3)
    assert not joined.notes


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -1, 1), (-1, 1, -1)])
def test_phases_are_matched_by_their_place_in_the_patient(order, signs):
    _, measured = scan()
    image = nibabel.Nifti1Image(np.angle(measured).T.astype("f4"), AFFINE)
    nibabel.save(image.as_reoriented(np.column_stack([order, signs])), "phase.nii")
    joined = with_phase(save("size.nii", abs(measured)), formats.read(Path("phase.nii")))
    np.testing.assert_allclose(joined.pixels, measured, atol=1e-3)


def test_phases_from_elsewhere_are_refused():
    _, measured = scan()
    moved = save("phase.nii", np.angle(measured), affine=AFFINE + np.eye(4, k=3))
    with pytest.raises(Refusal, match="elsewhere in the patient"):
        with_phase(save("size.nii", abs(measured)), moved)


def test_missing_phases_erase_no_magnitude():
    _, measured = scan()
    phases = np.angle(measured)
    phases[:, :9] = [[[np.nan]], [[np.inf]], [[np.nan]]]
    joined = with_phase(Stack(abs(measured), "ZYX"), Stack(phases, "ZYX"))
    np.testing.assert_allclose(abs(joined.pixels), abs(measured), rtol=1e-5)
    assert "not numbers" in joined.notes[0]


@pytest.mark.parametrize(("turn", "start", "in_memory"), [(*TURNS[0], 2**26), (4096, 0, 0)])
def test_bids_phases_are_denoised_with_their_magnitudes(turn, start, in_memory, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", in_memory)
    truth, measured = scan()
    save("in/sub-1_part-mag_T1w.nii", abs(measured))
    before = save("in/sub-1_part-phase_T1w.nii", in_unit(np.angle(measured), turn, start)).data
    run = ["denoise", "in", "out", "--method", "nl-means"]
    assert main(run) == main(run) == 0
    before, after = before[...], formats.read(Path("out/sub-1_part-phase_T1w.nii")).data[...]
    old, new = (np.angle(np.exp(1j * (a * 2 * np.pi / turn - truth))) for a in (before, after))
    assert new.std() < 0.6 * old.std() and abs(new).max() < 1
    assert before.min() <= after.min() and after.max() <= before.max()


def test_wrapped_phases_without_magnitudes_are_copied(capsys):
    angles = np.angle(scan()[1])
    save("in/sub-1_phasediff.nii", angles, {"EchoTime": 0.01})
    counts = in_unit(angles[0], 4096, 0).astype("u2")
    save_dicom("in/a.dcm", counts, Modality="MR", ImageType=["ORIGINAL", "PRIMARY", "P"])
    assert main(["denoise", "in", "out", "--method", "nl-means"]) == 0
    assert capsys.readouterr().err.count("copied unchanged") == 2
    np.testing.assert_array_equal(formats.read(Path("out/a.tif")).data, counts)
    written = formats.read(Path("out/sub-1_phasediff.nii")).data
    np.testing.assert_array_equal(written, angles.astype("f4"))
