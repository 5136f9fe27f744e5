import base64
import io
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

import s3ttv
from s3ttv.figures import quicklook, save_figures
from s3ttv.files import Metadata, write_raster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:Glyph", "error:constrained")

SCENE = s3ttv.demo_scene(shape=(30, 40, 60))
CLEAN = SCENE.cube
NOISY = s3ttv.simulate(CLEAN, case=5)
MARKUP = '<script>alert("x")</script> & {braces} $\\frac$ \n </td> 水'


def report_for(bands, skipped=(), **details):
    noise = [None if band in skipped else 0.01 * (band + 1) for band in range(bands)]
    snr = [level and 20 - level for level in noise]
    return s3ttv.Report(noise, snr, skipped_bands=list(skipped), **details)


def rendered(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, format="rgba", dpi=40)
    return buffer.getvalue()


def pictures(figure):
    return [image.get_array() for axes in figure.axes for image in axes.images]


def curves(figure):
    return {line.get_label(): line.get_ydata() for line in figure.axes[-1].lines}


def test_quicklook_shows_the_data():
    figure = quicklook(
        NOISY, CLEAN, report_for(60), wavelengths=SCENE.wavelengths, pixel=(3, 5), truth=CLEAN + 1
    )
    colour_before, colour_after, _, before, after, removed = pictures(figure)
    band = int(re.search(r"Noisy band (\d+)", figure.axes[3].get_ylabel())[1]) - 1
    change = (NOISY - CLEAN).std(axis=(0, 1)) / NOISY.std(axis=(0, 1))
    assert change[band] == np.sort(change)[-2]
    for shown, data in (
        (before, NOISY[..., band]),
        (after, CLEAN[..., band]),
        (removed, (NOISY - CLEAN)[..., band]),
        (colour_before[..., 0], NOISY[..., 7]),  # 643 nm
        (colour_after[..., 2], CLEAN[..., 2]),  # 469 nm
    ):
        assert np.corrcoef(shown.ravel(), data.ravel())[0, 1] > 0.8
    for label, cube in {"Before": NOISY, "After": CLEAN, "Truth": CLEAN + 1}.items():
        np.testing.assert_array_equal(curves(figure)[label], cube[3, 5])
    np.testing.assert_allclose(
        figure.axes[-2].lines[0].get_xydata().T, [SCENE.wavelengths, report_for(60).noise]
    )


def test_no_line_crosses_a_gap_or_an_overlap_of_the_wavelengths():
    wavelengths = np.r_[400:600:10, 560:760:10, 1000:1200:10]
    noise = quicklook(NOISY, CLEAN, report_for(60), wavelengths=wavelengths).axes[-2].lines[0].get_ydata()
    assert np.flatnonzero(np.isnan(noise)).tolist() == [20, 41]


def test_missing_samples_are_blank_and_do_not_spoil_the_stretch():
    before, after = NOISY.copy(), CLEAN.copy()
    for cube in (before, after):
        cube[:12], cube[..., 50:] = -9999, np.nan
    figure = quicklook(before, after, report_for(60, skipped=range(50, 60)), nodata=-9999)
    colour, grey = pictures(figure)[1], pictures(figure)[4]
    assert not colour[:12, :, 3].any()
    assert grey.mask[:12].all()
    assert grey[12:].std() > 0.05
    assert np.isfinite(curves(figure)["After"][:50]).all()
    assert np.nanmin(curves(figure)["After"]) > 0


@pytest.mark.parametrize(
    ("cube", "channel_axis", "bands", "panels"),
    [
        (NOISY[..., 0], -1, 1, 3),
        (NOISY[..., :2], -1, 2, 6),
        ((CLEAN[..., :3] * 255).astype(np.uint8), -1, 3, 6),
        (np.stack([NOISY[..., :5]] * 3).transpose(0, 3, 1, 2), 1, 5, 6),
        (NOISY[:1, :1], -1, 60, 6),
        (np.full((5, 900, 4), 1e30, np.float32), -1, 4, 6),
        (np.full((5, 6, 4), np.nan), -1, 4, 6),
    ],
    ids=["2-D", "two bands", "RGB", "stack", "one pixel", "long and constant", "all missing"],
)
def test_any_image_can_be_drawn(cube, channel_axis, bands, panels):
    report = report_for(bands, skipped=range(bands) if np.isnan(cube).all() else ())
    figure = quicklook(cube, cube, report, channel_axis=channel_axis)
    assert len(pictures(figure)) == panels
    assert len(set(rendered(figure))) > 10


def test_little_of_a_huge_image_is_read_and_the_window_finds_the_data():
    class Huge:
        shape, dtype, samples = (21_000, 5_000, 200), np.dtype("f4"), 0

        def __getitem__(self, index):
            block = np.broadcast_to(np.float32(1 if index[1].start < 1500 else np.nan), self.shape)[index]
            self.samples += block.size
            return block

    image = Huge()
    figure = quicklook(image, image, report_for(200))
    assert image.samples < 5e6
    assert pictures(figure)[0][..., 3].all()
    assert "columns 1151-1550 of 5000" in figure.get_suptitle().replace("\n", " ")


def test_threads_draw_the_same_picture():
    def draw(_):
        return rendered(quicklook(NOISY, CLEAN, report_for(60), title=MARKUP))

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(draw, range(3)))) == 1


def test_pyplot_is_not_needed():
    code = "import sys, s3ttv.figures; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("after", "arguments", "message"),
    [
        (CLEAN[1:], {}, "one run"),
        (CLEAN, {"wavelengths": [1]}, "wavelengths"),
        (CLEAN, {"pixel": (30, 0)}, "outside"),
    ],
)
def test_bad_arguments(after, arguments, message):
    with pytest.raises(s3ttv.InputError, match=message):
        quicklook(NOISY, after, report_for(60), **arguments)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_page_is_self_contained_and_keeps_markup_as_text(tmp_path):
    name = MARKUP.replace("\n", "")
    metadata = Metadata(band_names=("a", "b", name), wavelengths=(1, 2, 3), wavelength_units="<i>$x^$")
    write_raster(tmp_path / "in.tif", NOISY[..., :3], metadata=metadata)
    np.save(tmp_path / "out.npy", CLEAN[5:20, :, [0, 2]])
    save_figures(
        tmp_path / "in.tif",
        tmp_path / "out.npy",
        report_for(2, warnings=[MARKUP], options={"<b>": "<u>"}),
        html=tmp_path / "page.html",
        quicklook=tmp_path / "look.png",
        title=MARKUP,
        window=(slice(5, 20), slice(None)),
        bands=[0, 2],
    )
    page = Page(tmp_path / "page.html")
    assert not page.tags & {"script", "i", "b", "u"}
    assert page.texts.count(MARKUP) == 3  # The title, the heading and the warning.
    assert page.texts[page.texts.index(name) - 1] == "3"  # A band keeps its number in the input.
    embedded = [base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.sources]
    assert embedded[0] == (tmp_path / "look.png").read_bytes()
    assert [imread(io.BytesIO(picture)).shape[1] for picture in embedded] == [1440, 1440]


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".ome.tif", ".bsq"])
def test_result_may_have_its_bands_on_another_axis(tmp_path, suffix):
    source, result = tmp_path / "in.npy", tmp_path / f"out{suffix}"
    np.save(source, NOISY[:6, :9, :20])
    write_raster(result, CLEAN[:6, :9, :20], channel_axis=1)
    save_figures(source, result, report_for(9), quicklook=tmp_path / "look.png", channel_axis=1)
    with pytest.raises(s3ttv.InputError, match="already exists"):
        save_figures(source, result, report_for(9), quicklook=tmp_path / "look.png", channel_axis=1)
