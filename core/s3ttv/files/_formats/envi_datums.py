"""The datums and projections of an ENVI header that GDAL does not know, and would take for WGS 84."""

from __future__ import annotations

import re
from collections.abc import Mapping

from rasterio.crs import CRS

from .envi_header import items

# From a datum's name, in small letters and digits only, to its geographic CRS.
_DATUMS = {
    r"etrs(19)?89|europeanterrestrialreference(system|frame)1989": "EPSG:4258",
    r"nad(19)?83|northamerican1983": "EPSG:4269",
    r"gda(19)?94": "EPSG:4283",
    r"gda2020": "EPSG:7844",
    r"sirgas2000": "EPSG:4674",
    r"nzgd2000": "EPSG:4167",
    r"jgd2000": "EPSG:4612",
    r"tokyo(mean)?": "EPSG:4301",
    r"potsdam|dhdn|deutscheshauptdreiecksnetz": "EPSG:4314",
    r"pulkovo1942": "EPSG:4284",
    r"ch1903": "EPSG:4149",
    r"cgcs2000|china2000": "EPSG:4490",
    r"southamerican1969(mean)?": "EPSG:4618",
    r"mars2000": "ESRI:104905",
    r"moon2000": "ESRI:104903",
}
_SPHERICAL = {
    "16": "+proj=sinu +R={} +lon_0={} +x_0={} +y_0={}",
    "17": "+proj=eqc +R={} +lat_ts={} +lon_0={} +x_0={} +y_0={}",
}


def corrected(crs: str | None, fields: Mapping[str, str], notes: list[str]) -> str | None:
    """Return the CRS that a header means, given the one that GDAL made of it."""
    if crs is None or fields.get("coordinate system string", "").strip("{} ") or "map info" not in fields:
        return crs
    found, projection = CRS.from_wkt(crs), items(fields.get("projection info", ""))
    numbers = [item for item in projection[1:] if re.fullmatch(r"[-+.\dEe]+", item)]
    if not (found.is_projected or found.is_geographic):
        template = _SPHERICAL.get(projection[0], "")
        if template and len(numbers) == template.count("{}"):
            return CRS.from_proj4(template.format(*numbers)).to_wkt(version="WKT2_2019")
        return crs
    words = [
        item
        for item in items(fields["map info"])[7:]
        if not re.fullmatch(r"[-+.\dEe]*|.*=.*|(?i:north|south)", item)
    ]
    name = re.sub(r"^d_|[^a-z\d]", "", words[0].lower()) if words else ""
    base = found.to_dict(projjson=True)
    if not name or re.search("wgs(19)?84", name) or "WGS 84" not in base.get("base_crs", base)["name"]:
        return crs
    code = next((code for pattern, code in _DATUMS.items() if re.fullmatch(pattern, name)), None)
    if code is None and len(numbers) < 2:
        notes.append(
            f"Its datum, {words[0]!r}, is not known here. An ENVI output keeps it, and other outputs get the "
            "grid without a CRS."
        )
        return None
    datum = CRS.from_user_input(code or f"+proj=longlat +a={numbers[0]} +b={numbers[1]}")
    if found.is_projected:
        base.pop("id", None)
        datum = CRS.from_dict(
            base
            | {
                "name": f"{words[0]} / {items(fields['map info'])[0]}",
                "base_crs": datum.to_dict(projjson=True),
            }
        )
        datum = CRS.from_epsg(number) if (number := datum.to_epsg()) else datum
    return datum.to_wkt(version="WKT2_2019")
