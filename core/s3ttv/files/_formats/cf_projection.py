"""CF's grid mappings, which GDAL translates on a small stand-in file."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError, RasterioError
from rasterio.transform import Affine

from .._tree import Variable, as_number
from .._units import LENGTHS, find_unit
from .gdal import environment, open_dataset


def read_projection(mapping: Variable, units: str) -> tuple[str | None, float]:
    """Return the CRS, and the factor that takes coordinates in `units` to its own."""
    unit = find_unit(units, LENGTHS)
    metres = unit.size if unit else None
    if units.lower() in ("rad", "radian", "radians"):  # The scanning angles of a geostationary satellite.
        metres = as_number(mapping.attributes.get("perspective_point_height"))
    texts = (mapping.text(key) for key in ("crs_wkt", "spatial_ref", "esri_pe_string"))
    text = next(filter(None, texts), None) or _from_parameters(mapping.attributes, unit.size if unit else 1)
    with environment(), suppress(CRSError):
        crs = CRS.from_wkt(text or "")
        factor = metres / crs.linear_units_factor[1] if metres and crs.is_projected else 1.0
        return text, 1.0 if abs(factor - 1) < 1e-5 else factor  # "ft" also stands for the US survey foot.
    return None, metres or 1.0


def grid_mapping(text: str) -> tuple[dict[str, Any], str | None]:
    """Return the attributes of a CRS's grid mapping, and its coordinates' unit, which is None for degrees."""
    from rasterio.shutil import copy

    from .netcdf import dataset_at

    crs, attributes = CRS.from_user_input(text), {}
    profile = {"width": 2, "height": 2, "count": 1, "dtype": "uint8", "transform": Affine(1, 0, 0, 0, -1, 2)}
    with tempfile.TemporaryDirectory() as folder, environment(), suppress(RasterioError, ValueError):
        with open_dataset("", "w+", driver="MEM", crs=crs, **profile) as source:
            copy(source, Path(folder, "grid.nc"), driver="netCDF")
        with dataset_at(Path(folder, "grid.nc")) as file:
            attributes = (
                dict(vars(file[file["Band1"].grid_mapping]))
                if "grid_mapping" in file["Band1"].ncattrs()
                else {}
            )
    attributes |= {"crs_wkt": crs.to_wkt(version="WKT2_2019"), "spatial_ref": crs.to_wkt()}
    attributes.pop("GeoTransform", None)
    if crs.is_geographic:
        return attributes, None
    name = crs.units_factor[0]
    unit = find_unit(name, LENGTHS)
    return attributes, unit.symbol if unit else name.replace(" ", "_")


def _from_parameters(attributes: Mapping[str, Any], metres: float) -> str | None:
    """Put together a projection that is given by its parameters alone."""
    from scipy.io import netcdf_file

    if "grid_mapping_name" not in attributes:
        return None
    with tempfile.TemporaryDirectory() as folder:
        with netcdf_file(Path(folder, "grid.nc"), "w") as file:
            geographic = "latitude_longitude" in str(attributes["grid_mapping_name"])
            for name in ("lat", "lon") if geographic else ("y", "x"):
                file.createDimension(name, 2)
                file.createVariable(name, "f8", (name,))[:] = 0, 1
            file.createVariable("data", "i2", tuple(file.dimensions)).grid_mapping = "crs"
            mapping = file.createVariable("crs", "i4", ())
            for key, value in attributes.items():
                if isinstance(value, str):
                    setattr(mapping, key, value.encode())
                elif np.asarray(value).dtype.kind in "iuf" and not key.startswith("_"):
                    # The false origin is in the coordinates' unit, and the stand-in's is the metre.
                    setattr(
                        mapping, key, np.asarray(value, float) * (metres if key.startswith("false_") else 1)
                    )
        with suppress(RasterioError), open_dataset(Path(folder, "grid.nc")) as dataset:
            return dataset.crs.to_wkt() if dataset.crs else None
    return None
