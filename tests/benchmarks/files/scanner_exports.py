"""MRI as scanners export it, against dcm2niix."""

import subprocess
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from common import table

from napari_hush.cli import main


def _in_patient(path):
    """The image in RAS order, and its table of diffusion with directions in the patient."""
    image, stem = nibabel.load(path), str(path).removesuffix(".nii")
    ways = None
    if Path(f"{stem}.bvec").exists():
        axes = image.affine[:3, :3] / np.linalg.norm(image.affine[:3, :3], axis=0)
        flip = [[-np.sign(np.linalg.det(axes))], [1], [1]]
        ways = np.loadtxt(f"{stem}.bval"), axes @ (flip * np.loadtxt(f"{stem}.bvec"))
    return nibabel.as_closest_canonical(image), ways


def _compared(folder, scratch):
    subprocess.run(
        ["dcm2niix", "-o", scratch, "-f", "theirs", folder], check=True, capture_output=True
    )
    main(
        [
            "denoise",
            str(folder),
            str(scratch / "ours.nii"),
            "--strength",
            "0",
            "--noise",
            "1",
            "--quiet",
        ]
    )
    (ours, table), (theirs, wanted) = (
        _in_patient(scratch / f"{n}.nii") for n in ("ours", "theirs")
    )
    same = ours.shape == theirs.shape and np.array_equal(ours.get_fdata(), theirs.get_fdata())
    steps = [each.header.get_zooms()[3:] for each in (ours, theirs)]
    diffusion = "none" if table is wanted is None else "missing"
    if table is not None and wanted is not None:
        strengths, directions = (np.abs(table[i] - wanted[i]).max() for i in (0, 1))
        diffusion = f"b {strengths:.2f}, direction {directions:.4f}"
    return [
        " × ".join(map(str, nibabel.load(scratch / "ours.nii").shape)),
        "the same" if same else "differ",
        f"{np.abs(ours.affine - theirs.affine).max():.4f} mm",
        "the same" if np.allclose(*steps) else f"{steps[0]} against {steps[1]}",
        diffusion,
    ]


def scanner_exports(data):
    rows = []
    for folder in sorted(filter(Path.is_dir, (data / "dicom").iterdir())):
        with tempfile.TemporaryDirectory() as scratch:
            rows.append([folder.name.replace("_", " "), *_compared(folder, Path(scratch))])
    return table(
        [
            "Series",
            "Shape",
            "Pixels and order",
            "Affines differ by",
            "Time step",
            "Diffusion differs by",
        ],
        rows,
    )
