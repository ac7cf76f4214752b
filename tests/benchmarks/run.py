"""Regenerate the figures in the docs, with the peers in the same run.

    python tests/benchmarks/run.py DATA [NAME ...] [--write]

Each table goes between `<!-- figures: NAME -->` and `<!-- end -->` in docs/.
"""

import argparse
import re
import time
from pathlib import Path

import batch
import blur
import claims
import counting
import deconvolution
import defects
import docks
import errors
import instruments
import limits
import movies
import pairs
import papers
import quality
import speed
import transients
import volumes
from files import scanner_exports, vendor_files
from noise import detectors, estimates, generated, harm

DOCS = Path(__file__).parents[2] / "docs"
TABLES = {
    function.__name__: function
    for function in (
        speed.speed,
        speed.volume_cost,
        volumes.volumes,
        deconvolution.deconvolution_planes,
        deconvolution.deconvolution_stacks,
        deconvolution.deconvolution_limits,
        limits.kernel_limits,
        speed.public_calls,
        docks.preview,
        docks.stalls,
        pairs.real_pairs,
        pairs.real_peers,
        instruments.instruments,
        instruments.second_recording,
        claims.times_lower,
        counting.counting,
        pairs.learning_speed,
        quality.photographs,
        quality.fluorescence,
        quality.colour_and_volumes,
        quality.spots,
        errors.error_map,
        quality.blind_ranking,
        papers.nl_means_scales,
        papers.nl_means_examples,
        papers.nl_means_weights,
        papers.wavelet_prior,
        papers.wavelet_choices,
        papers.random_walks_table,
        estimates.noise_estimates,
        estimates.noise_application,
        movies.movie_gains,
        movies.calcium_traces,
        transients.transient_heights,
        movies.flashes,
        movies.diffusion_tensors,
        movies.movie_speed,
        movies.movie_memory,
        detectors.noise_detectors,
        detectors.real_slow_noise,
        detectors.noise_estimate_time,
        generated.noise_generated,
        harm.no_harm,
        harm.noise_steadiness,
        defects.defect_losses,
        defects.destriping,
        defects.defect_false_alarms,
        defects.real_defects,
        defects.repair_time,
        blur.blur_scores,
        blur.blur_radii,
        blur.focus,
        batch.batch,
        batch.nifti_memory,
        batch.screen_on_workers,
        batch.screen_on_cores,
        vendor_files.vendor_files,
        scanner_exports.scanner_exports,
    )
}


def write(name, text):
    place = re.compile(rf"(<!-- figures: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = (path for path in DOCS.glob("*.md") if place.search(path.read_text("utf-8")))
    page.write_text(
        place.sub(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8")), "utf-8"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "data", type=Path, help="the folder of public images; see docs/benchmarks.md"
    )
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(TABLES)}")
    parser.add_argument("--write", action="store_true", help="update the docs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(unknown)}")
    for name in arguments.names or TABLES:
        start = time.perf_counter()
        text = TABLES[name](arguments.data)
        print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)
        if arguments.write:
            write(name, text)
