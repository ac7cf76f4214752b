"""What detector defects cost with and without repair, and what repair costs where there is none."""

import itertools
import warnings

import imageio.v3 as iio
import numpy as np
import tifffile
from common import THREADS, fmd, noisy, psnr, read, seconds, set12, table
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.repairs.find import repair_image
from support.defects import KINDS, SIGMA, cells, faulty_and_plain, rms, spots, with_shifted_rows


def _denoise(image, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the very defects that were added
        return hush.denoise(image, threads=THREADS, **options)


def _scenes(data):
    return [frames[0][1].astype(float) for frames in fmd(data).values()]


def defect_losses(data):
    losses = {}
    for clean in _scenes(data):
        cases = {kind.capitalize(): faulty_and_plain(clean, kind)[0] for kind in KINDS}
        cases["Scan offset of 0.6 pixels"] = faulty_and_plain(with_shifted_rows(clean, 0.6))[0]
        cases["All five"] = faulty_and_plain(clean, *KINDS)[0]
        plain = psnr(_denoise(faulty_and_plain(clean)[1]), clean)
        for name, faulty in cases.items():
            results = (_denoise(faulty, repair=repair) for repair in (None, "auto"))
            losses.setdefault(name, []).append([plain - psnr(each, clean) for each in results])
    rows = [
        [name, *np.mean(each, axis=0), np.max(each, axis=0)[1]] for name, each in losses.items()
    ]
    return table(["dB lost", "Without repair", "With repair", "In the worst scene"], rows)


def _real_pairs(data):
    for folder in ("fmd", "w2s", "hagen"):
        for path in sorted((data / folder / "raw").glob("*.png")):
            yield iio.imread(path), read(data / folder / "gt" / path.name)


def _spot_fields():
    for width in (0.8, 1.0, 1.3):
        clean = 100 + spots((512, 512), width, (SIGMA, 30 * SIGMA), 300)
        yield noisy(clean, SIGMA), clean


def defect_false_alarms(data):
    groups = {
        "Set12, σ = 5, 15, 25 and 50": [
            (noisy(clean, sigma), clean) for clean in set12(data) for sigma in (5, 15, 25, 50)
        ],
        "FMD averages, σ = 10": [(noisy(clean, 10), clean) for clean in _scenes(data)],
        "Real pairs of FMD, W2S and Hagen": list(_real_pairs(data)),
        "Spots with deviations of 0.8 to 1.3 pixels": list(_spot_fields()),
    }
    rows = []
    for name, pairs in groups.items():
        # Where nothing is found, the result is the same to the last bit.
        flagged = [(image, clean) for image, clean in pairs if hush.find_defects(image).kinds]
        costs = [
            psnr(_denoise(image), clean) - psnr(_denoise(image, repair="auto"), clean)
            for image, clean in flagged
        ]
        rows.append([name, len(pairs), len(flagged), max(costs, default=0.0)])
    return table(["Sound images", "Images", "With a finding", "Most dB lost"], rows)


def _published_filters():
    from algotom.prep import removal

    return {
        "algotom, normalisation": [
            lambda image, sigma=sigma: removal.remove_stripe_based_normalization(image, sigma)
            for sigma in (3, 5, 9, 15, 25)
        ],
        "algotom, sorting": [
            lambda image, size=size: removal.remove_stripe_based_sorting(image, size)
            for size in (5, 11, 21, 41)
        ],
        "algotom, wavelet and FFT": [
            lambda image, level=level, size=size: removal.remove_stripe_based_wavelet_fft(
                image, level, size
            )
            for level, size in itertools.product((2, 3, 4, 5), (0.5, 1, 2))
        ],
    }


def destriping(data):
    filters = {"napari-hush": [lambda image: repair_image(image).image], **_published_filters()}
    found = {name: [] for name in filters}
    for clean in _scenes(data):
        faulty, plain = faulty_and_plain(clean, "columns")
        sound = psnr(_denoise(plain), clean)
        for name, settings in filters.items():
            errors = [rms(ndimage.gaussian_filter(f(faulty.copy()) - clean, 1.5)) for f in settings]
            best = settings[int(np.argmin(errors))]
            results = (_denoise(best(image.copy())) for image in (faulty, plain))
            found[name].append([sound - psnr(result, clean) for result in results])
    rows = [[name, *np.mean(losses, axis=0)] for name, losses in found.items()]
    return table(["dB lost", "With column offsets", "Without any"], rows)


def real_defects(data):
    paths = [*sorted((data / "defects").glob("*.tif")), *sorted((data / "spots").glob("*.tif"))]
    paths += sorted((data / "movies").glob("scmos_*.tif"))
    found = (str(hush.find_defects(tifffile.imread(path))).replace("\n", "; ") for path in paths)
    return table(["File", "Found"], [[f"`{p.name}`", f] for p, f in zip(paths, found, strict=True)])


def repair_time(data, side=1024):
    clean = np.tile(cells((256, 256)), (side // 256, side // 256))
    rows = []
    for name, kinds in {"None": (), "Hot pixels": KINDS[:1], "All five": KINDS}.items():
        faulty, plain = faulty_and_plain(clean, *kinds)
        without, repairing = seconds(
            lambda image=plain: _denoise(image),
            lambda image=faulty: _denoise(image, repair="auto"),
            rounds=3,
        )
        rows.append([name, without, repairing, f"{repairing / without - 1:+.0%}"])
    return table([f"Defects in {side}²", "Seconds, sound", "With repair", "Added"], rows)
