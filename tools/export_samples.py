"""Write the sample layers of data/ from those bundled with libpysal.

Run from the top of the checkout: python tools/export_samples.py
"""

from pathlib import Path

import geopandas as gpd
import libpysal
import pandas as pd

BUNDLED = Path(libpysal.examples.__file__).parent
DATA = Path(__file__).parent.parent / "data"

# data/README.md says how each CRS is known.
LAYERS = {
    "mesa_crimes": ("geodanet/crimes.shp", "ESRI:102649"),
    "mesa_streets": ("geodanet/streets.shp", "ESRI:102649"),
    "snow": ("snow_maps/SohoPeople.shp", "EPSG:3857"),
    "snow_pumps": ("snow_maps/SohoWater.shp", "EPSG:3857"),
    "sids": ("sids2/sids2.shp", "EPSG:4267"),
    "columbus": ("columbus/columbus.shp", None),
    "burkitt": ("burkitt/burkitt.shp", None),
}


def main() -> None:
    for name, (source, crs) in LAYERS.items():
        layer = gpd.read_file(BUNDLED / source).set_crs(crs, allow_override=True)
        if name == "burkitt":
            # The bundled dates are sixty years early. Day 1 of T is 1 January 1960.
            layer["DATE"] = pd.Timestamp("1959-12-31") + pd.to_timedelta(layer["T"], unit="D")
        layer.to_parquet(DATA / f"{name}.parquet", index=False, compression="zstd")


if __name__ == "__main__":
    main()
