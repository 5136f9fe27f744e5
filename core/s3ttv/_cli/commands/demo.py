"""`s3ttv demo`."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ..._atomic import write_bytes
from ...experiments._compare import compare
from ...experiments._parameters import DEFAULT_CASE, SIMULATE_OPTIONS, check_parameters
from ...experiments._scene import demo_scene
from ...experiments._simulate import simulate
from ...figures import quicklook
from ...figures._drawing import png
from ...files import Metadata, check_outputs, write_raster
from ...options import OPTIONS, check_options
from ..flags import given
from ..jobs import check_suffix
from ..parser import DEMO_PICTURE
from ..terminal import feedback, print_table


def run(args: Namespace, cancel: Callable[[], bool]) -> None:
    options = given(args, OPTIONS)
    check_options(**options)
    noise = check_parameters(SIMULATE_OPTIONS, **{"case": DEFAULT_CASE} | given(args, SIMULATE_OPTIONS))
    picture = args.quicklook or DEMO_PICTURE
    check_suffix("quicklook", picture)
    named = [path for path in (args.quicklook, args.save_clean, args.save_noisy) if path]
    check_outputs(named, overwrite=args.overwrite)
    check_outputs([picture], overwrite=True)

    scene = demo_scene(seed=noise["seed"])
    noisy = simulate(scene.cube, **noise)
    wavelengths = tuple(scene.wavelengths.tolist())
    for path, cube in ((args.save_clean, scene.cube), (args.save_noisy, noisy)):
        if path:
            metadata = Metadata(wavelengths=wavelengths, wavelength_units="Nanometers")
            write_raster(path, cube, metadata=metadata, overwrite=args.overwrite)
    title = (
        f"A made-up scene of {' x '.join(map(str, noisy.shape))} with the paper's noise case {noise['case']}"
    )
    print(f"{title}.", flush=True)

    from ..._api import restore

    with feedback("Denoising", args.quiet) as callbacks:
        result = restore(noisy, progress=callbacks["progress"], cancel=cancel, **options)
    print(f"Found in {result.report.seconds:.1f} s: {result.report.summary()}")
    scores = [compare(scene.cube, image) for image in (noisy, result.image)]
    print_table(
        {
            "": ["before", "after"],
            "MPSNR": [f"{score.mpsnr:.2f} dB" for score in scores],
            "MSSIM": [f"{score.mssim:.3f}" for score in scores],
            "spectral angle": [f"{score.mean_angle:.2f} degrees" for score in scores],
        }
    )
    row, column = np.argwhere(scene.rare)[0].tolist()
    title += ". The circle marks a rare mineral."
    figure = quicklook(
        noisy,
        result.image,
        result.report,
        wavelengths=wavelengths,
        title=title,
        pixel=(row, column),
        truth=scene.cube,
    )
    write_bytes(picture, png(figure))
    print(f"Wrote {', '.join(dict.fromkeys([picture, *named]))}")
