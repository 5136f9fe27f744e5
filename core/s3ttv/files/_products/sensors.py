"""The products in netCDF and HDF5. To add one, add a `Product`; `description.py` explains the fields."""

from __future__ import annotations

import re

from .._swath import ProductLayout
from .description import Grid, Lookup, Product

PRISMA_PIXEL = 30.0  # Metres.


def _epsg(code: float | None) -> str | None:
    from rasterio.crs import CRS

    return CRS.from_epsg(int(code)).to_wkt(version="WKT2_2019") if code else None


def _prisma_scale(find: Lookup) -> tuple[float, float] | None:
    low, high = find.number("@L2Scale{detector}Min"), find.number("@L2Scale{detector}Max")
    if low is not None and high is not None:
        return (high - low) / 65535, low
    factor = find.number("@ScaleFactor_{detector}")
    return (1 / factor, -(find.number("@Offset_{detector}") or 0)) if factor else None


def _prisma_grid(find: Lookup, rows: int, columns: int) -> Grid | None:
    """Only level 2D is on a map. Its corners are the centres of pixels."""
    x, y = find.number("@Product_ULcorner_easting"), find.number("@Product_ULcorner_northing")
    if "L2D" not in find.path or x is None or y is None:
        return None
    half = PRISMA_PIXEL / 2
    return _epsg(find.number("@Epsg_Code")), (x - half, PRISMA_PIXEL, 0, y + half, 0, -PRISMA_PIXEL)


def _neon_scale(find: Lookup) -> tuple[float, float] | None:
    factor = find.number("{cube}@Scale_Factor")
    return (1 / factor, 0) if factor else None


def _neon_grid(find: Lookup, rows: int, columns: int) -> Grid | None:
    from .._formats.envi_gdal import read_georeferencing

    system = "{site}/Metadata/Coordinate_System/"
    found = read_georeferencing({"map info": "{" + find.text(system + "Map_Info").strip("{} ") + "}"})
    crs = _epsg(find.number(system + "EPSG Code")) or find.text(system + "Coordinate_System_String")
    return (crs or found.crs, found.geotransform) if found.geotransform else None


def _eos_grid(find: Lookup, rows: int, columns: int) -> Grid | None:
    """HDF-EOS gives a grid's outer edges in a text."""
    text = find.text("HDFEOS INFORMATION/StructMetadata.0")
    corners = re.search(
        r"UpperLeftPointMtrs=\((.+?),(.+?)\).*?LowerRightMtrs=\((.+?),(.+?)\)", text, re.DOTALL
    )
    if "/GRIDS/" not in find.path or corners is None:
        return None
    left, top, right, bottom = map(float, corners.groups())
    code = find.number("{group}@epsg_code")
    if code is None and (zone := re.search(r"GCTP_UTM.*?ZoneCode=(-?\d+)", text, re.DOTALL)):
        code = (32600 if int(zone[1]) > 0 else 32700) + abs(int(zone[1]))
    return _epsg(code), (left, (right - left) / columns, 0, top, 0, (bottom - top) / rows)


_EMIT_LISTS = {
    "wavelength": "sensor_band_parameters/wavelengths",
    "fwhm": "sensor_band_parameters/fwhm",
    "bbl": "sensor_band_parameters/good_wavelengths",
}

PRODUCTS = (
    Product(
        "EMIT",
        cube="reflectance|radiance",
        axes="YXC",
        dimension="downtrack",
        wavelengths=_EMIT_LISTS["wavelength"],
        fwhm=_EMIT_LISTS["fwhm"],
        good=_EMIT_LISTS["bbl"],
        latitude="location/lat",
        longitude="location/lon",
        layout=ProductLayout(
            ("downtrack", "crosstrack", "bands"), _EMIT_LISTS, ("location/glt_y", "location/glt_x")
        ),
    ),
    Product(
        "PRISMA",
        cube=r"(?P<swath>HDFEOS/SWATHS/PRS_L\w+_HCO)/Data Fields/(?P<detector>VNIR|SWIR)_Cube",
        axes="YCX",
        detectors=True,
        wavelengths="@List_Cw_{detector}",
        fwhm="@List_Fwhm_{detector}",
        empty=0,
        scale=_prisma_scale,
        grid=_prisma_grid,
        latitude="{swath}/Geolocation Fields/Latitude|{swath}/Geolocation Fields/Latitude_VNIR",
        longitude="{swath}/Geolocation Fields/Longitude|{swath}/Geolocation Fields/Longitude_VNIR",
    ),
    Product(
        "NEON",
        cube="(?P<site>[^/]+/Reflectance)/Reflectance_Data",
        axes="YXC",
        wavelengths="{site}/Metadata/Spectral_Data/Wavelength",
        fwhm="{site}/Metadata/Spectral_Data/FWHM",
        bad_ranges=("{site}@Band_Window_1_Nanometers", "{site}@Band_Window_2_Nanometers"),
        scale=_neon_scale,
        grid=_neon_grid,
    ),
    Product(
        "PACE OCI level 1B",
        cube="observation_data/rhot_(?P<detector>blue|red|SWIR)",
        axes="CYX",
        detectors=True,
        wavelengths="sensor_band_parameters/{detector}_wavelength",
        fwhm="sensor_band_parameters/{detector}_bandpass",
        latitude="geolocation_data/latitude",
        longitude="geolocation_data/longitude",
    ),
    Product(
        "PACE OCI level 2",
        cube=r"geophysical_data/\w+",
        axes="YXC",
        dimension="wavelength_3d",
        wavelengths="sensor_band_parameters/wavelength_3d",
        latitude="navigation_data/latitude",
        longitude="navigation_data/longitude",
    ),
    Product(
        "Tanager",
        cube="(?P<group>HDFEOS/(SWATHS|GRIDS)/HYP)/Data Fields/(toa_radiance|surface_reflectance)",
        axes="CYX",
        wavelengths="{cube}@wavelengths",
        fwhm="{cube}@fwhm",
        good="{cube}@good_wavelengths",
        nodata=-9999,
        grid=_eos_grid,
        latitude="{group}/Geolocation Fields/Latitude",
        longitude="{group}/Geolocation Fields/Longitude",
    ),
)
