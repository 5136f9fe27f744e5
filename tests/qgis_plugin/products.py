"""Small files with the layouts of the agencies' products. Each function returns the file to pick."""

import h5py
import netCDF4
import numpy as np
from rasterio import Affine

from . import scenes

CUBE = scenes.noisy_cube().clip(1)
PIXELS = np.indices(CUBE.shape[:2])
LATITUDE, LONGITUDE = 52 - 0.001 * PIXELS[0] + 0.0002 * PIXELS[1], 13 + 0.001 * PIXELS[1]


def _netcdf(path, variables):
    with netCDF4.Dataset(path, "w") as file:
        for name, (dimensions, values) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            file.createVariable(name, "f4", dimensions)[...] = values
    return path


def _hdf5(path, arrays, attributes):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
        for name, items in attributes.items():
            file[name].attrs.update(items)
    return path


def emit(folder):
    pixels = ("downtrack", "crosstrack")
    variables = {
        "reflectance": ((*pixels, "bands"), CUBE),
        "sensor_band_parameters/wavelengths": (("bands",), scenes.WAVELENGTHS),
        "location/lat": (pixels, LATITUDE),
        "location/lon": (pixels, LONGITUDE),
    }
    return _netcdf(folder / "EMIT_L2A_RFL.nc", variables)


def pace(folder):
    pixels = ("number_of_lines", "pixels_per_line")
    variables = {
        "geophysical_data/Rrs": ((*pixels, "wavelength_3d"), CUBE),
        "sensor_band_parameters/wavelength_3d": (("wavelength_3d",), scenes.WAVELENGTHS),
        "navigation_data/latitude": (pixels, LATITUDE),
        "navigation_data/longitude": (pixels, LONGITUDE),
    }
    return _netcdf(folder / "PACE_OCI.L2.nc", variables)


def prisma(folder):
    arrays = {}
    root = {"Epsg_Code": 32633, "Product_ULcorner_easting": 400_015, "Product_ULcorner_northing": 5_799_985}
    for detector, bands in [("Vnir", np.s_[7::-1]), ("Swir", np.s_[:7:-1])]:
        name = f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{detector.upper()}_Cube"
        arrays[name] = CUBE[..., bands].swapaxes(1, 2).astype("u2")
        root |= {
            f"List_Cw_{detector}": scenes.WAVELENGTHS[bands],
            f"L2Scale{detector}Min": 0,
            f"L2Scale{detector}Max": 6,
        }
    return _hdf5(folder / "PRS_L2D.he5", arrays, {"/": root})


def neon(folder):
    site = "HARV/Reflectance"
    arrays = {
        f"{site}/Reflectance_Data": CUBE,
        f"{site}/Metadata/Spectral_Data/Wavelength": scenes.WAVELENGTHS,
        f"{site}/Metadata/Coordinate_System/EPSG Code": "32633",
        f"{site}/Metadata/Coordinate_System/Map_Info": "UTM, 1, 1, 400000, 5800000, 30, 30, 33, North",
    }
    return _hdf5(folder / "NEON_reflectance.h5", arrays, {f"{site}/Reflectance_Data": {"Scale_Factor": 1e4}})


def tanager(folder):
    swath = "HDFEOS/SWATHS/HYP"
    arrays = {
        f"{swath}/Data Fields/toa_radiance": np.moveaxis(CUBE, -1, 0).astype("f4"),
        f"{swath}/Geolocation Fields/Latitude": LATITUDE,
        f"{swath}/Geolocation Fields/Longitude": LONGITUDE,
    }
    return _hdf5(folder / "tanager.h5", arrays, {next(iter(arrays)): {"wavelengths": scenes.WAVELENGTHS}})


def enmap(folder):
    bands = "".join(
        f'<bandID number="{number}"><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand>'
        "<FWHMOfBand>8</FWHMOfBand><GainOfBand>0.0001</GainOfBand><OffsetOfBand>0</OffsetOfBand></bandID>"
        for number, centre in enumerate(scenes.WAVELENGTHS[:12], 1)
    )
    text = f"<level_X><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></level_X>"
    (folder / "ENMAP01-L2A-METADATA.XML").write_text(text)
    return scenes.write(folder / "ENMAP01-L2A-SPECTRAL_IMAGE.TIF", CUBE[..., :12])


def desis(folder):
    centres = ", ".join(map(str, scenes.WAVELENGTHS[:12]))
    header = (
        f"ENVI\nsamples = {scenes.COLUMNS}\nlines = {scenes.ROWS}\nbands = 12\nwavelength = {{{centres}}}\n"
    )
    (folder / "DESIS-HSI-L2A-SPECTRAL_IMAGE.hdr").write_text(header)
    return scenes.write(folder / "DESIS-HSI-L2A-SPECTRAL_IMAGE.tif", CUBE[..., :12])


def landsat(folder):
    stem = "LC08_L2SP_193023_20230601_20230607_02_T1"
    for band in range(7):
        scenes.write(folder / f"{stem}_SR_B{band + 1}.TIF", CUBE[..., [band]].astype("u2"))
    (folder / f"{stem}_MTL.txt").write_text('SPACECRAFT_ID = "LANDSAT_8"\n')
    return folder / f"{stem}_MTL.txt"


def sentinel_2(folder):
    product = folder / "S2B_MSIL2A_20230601T101559_N0509_R065_T33UUU_20230601T132549.SAFE"
    tile = product / "GRANULE" / "L2A_T33UUU_A1_20230601T101559"
    (tile / "IMG_DATA" / "R10m").mkdir(parents=True)
    grid, images = scenes.NORTH_UP * Affine.scale(1 / 3), ""
    for band, name in enumerate(["B02", "B03", "B04", "B08"]):
        stem = tile / "IMG_DATA" / "R10m" / f"T33UUU_20230601T101559_{name}_10m"
        scenes.write(f"{stem}.jp2", CUBE[..., [band]].astype("u2"), grid, driver="JP2OpenJPEG")
        images += f"<IMAGE_FILE>{stem.relative_to(product).as_posix()}</IMAGE_FILE>"
    sizes = "".join(
        f'<Size resolution="{step}"><NROWS>{scenes.ROWS * 10 // step}</NROWS>'
        f"<NCOLS>{scenes.COLUMNS * 10 // step}</NCOLS></Size>"
        f'<Geoposition resolution="{step}"><ULX>{grid.c}</ULX><ULY>{grid.f}</ULY></Geoposition>'
        for step in (10, 20, 60)
    )
    (tile / "MTD_TL.xml").write_text(
        "<Level-2A_Tile_ID><Geometric_Info><Tile_Geocoding>"
        f"<HORIZONTAL_CS_CODE>{scenes.CRS}</HORIZONTAL_CS_CODE>"
        f"{sizes}</Tile_Geocoding></Geometric_Info></Level-2A_Tile_ID>"
    )
    # GDAL knows the product by this namespace.
    namespace = "https://psd-14.sentinel2.eo.esa.int/PSD/User_Product_Level-2A.xsd"
    (product / "MTD_MSIL2A.xml").write_text(
        f'<n1:Level-2A_User_Product xmlns:n1="{namespace}"><n1:General_Info><Product_Info>'
        f"<PRODUCT_URI>{product.name}</PRODUCT_URI><PROCESSING_BASELINE>05.09</PROCESSING_BASELINE>"
        "<Query_Options><PRODUCT_FORMAT>SAFE_COMPACT</PRODUCT_FORMAT></Query_Options><Product_Organisation>"
        f"<Granule_List><Granule>{images}</Granule></Granule_List></Product_Organisation></Product_Info>"
        "<Product_Image_Characteristics><QUANTIFICATION_VALUES_LIST>"
        "<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE></QUANTIFICATION_VALUES_LIST>"
        "</Product_Image_Characteristics></n1:General_Info></n1:Level-2A_User_Product>"
    )
    return product / "MTD_MSIL2A.xml"
