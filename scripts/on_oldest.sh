#!/usr/bin/env bash
# Run the tests that need no QGIS on Python 3.9, with the libraries of the oldest supported installer (macOS).
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
home=${MULTISCALE_ROOTS:-/var/cache/multiscale-roots}/oldest
command -v micromamba >/dev/null || { echo "This needs micromamba, to get Python 3.9." >&2; exit 2; }

if [ ! -e "$home/.installed" ]; then
  micromamba create --yes --quiet --prefix "$home" --channel conda-forge python=3.9 pip
  "$home/bin/python" -m pip install --quiet --only-binary=:all: \
    numpy==1.20.3 scipy==1.5.4 pandas==1.1.5 shapely==1.8.5.post1 matplotlib==3.3.4 geopandas==0.12.2 pyproj==3.2.1 \
    fiona==1.8.22 'setuptools<70' threadpoolctl PyWavelets==1.1.1 libpysal==4.7.0 distributed==2022.2.1 \
    xarray==0.20.2 rasterio==1.2.10 openpyxl pytest pytest-xdist 'hypothesis<6.100'
  touch "$home/.installed"
fi
cd "$checkout"
PYTHONPYCACHEPREFIX=$home/compiled "$home/bin/python" -m compileall -q -f __init__.py provider algorithms api engine
exec "$home/bin/python" -m pytest -p no:cacheprovider "$@"
