#!/usr/bin/env bash
# Run the tests that need no QGIS on Windows Python under wine. usage: on_windows.sh old|new PYTEST_ARGUMENTS...
# "old" has numpy 1.26, whose default integer has 32 bits there. "new" has the newest libraries.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
home=${MULTISCALE_ROOTS:-/var/cache/multiscale-roots}/windows
age=$1
shift
case "$age" in
  old) libraries=(numpy==1.26.4 scipy==1.13.0 pandas==2.2.2 shapely==2.0.6 matplotlib==3.9.2) ;;
  new) libraries=(numpy scipy pandas shapely matplotlib) ;;
  *) echo "usage: $0 old|new PYTEST_ARGUMENTS..." >&2; exit 2 ;;
esac
command -v micromamba >/dev/null || { echo "This needs micromamba, to get Python for Windows." >&2; exit 2; }
bash "$checkout/scripts/install_packages.sh" wine

if [ ! -e "$home/python/.installed" ]; then
  CONDA_OVERRIDE_WIN=10 micromamba create --yes --quiet --prefix "$home/python" --channel conda-forge \
    --platform win-64 python=3.12
  rm -f "$home/python/DLLs/_wmi.pyd"  # wine cannot answer it
  touch "$home/python/.installed"
fi
if [ ! -e "$home/$age/.installed" ]; then
  /usr/bin/python3 -m venv "$home/installer"
  # pip judges what a package needs by this machine, so those that only Windows needs are named too.
  "$home/installer/bin/pip" install --quiet --target "$home/$age" --platform win_amd64 --python-version 3.12 \
    --only-binary=:all: "${libraries[@]}" geopandas pyproj threadpoolctl PyWavelets openpyxl pytest hypothesis \
    libpysal distributed xarray rasterio colorama tzdata python-dateutil==2.9.0.post0
  touch "$home/$age/.installed"
fi
# Dask waits for the clock to stand still between ticks, as Windows' does. Wine's is too fine for that.
echo "import time; time.time = lambda: time.time_ns() // 10**6 / 1000" >"$home/$age/sitecustomize.py"

in_wine() { echo "Z:${1//\//\\}"; }
export WINEPREFIX=$home/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe=;ucrtbase=n,b"
export WINEPATH="$(in_wine "$home/python");$(in_wine "$home/python/Library/bin")" PYTHONPATH=$(in_wine "$home/$age")
cd "$checkout"
# Python under wine needs its output to be a pipe.
wine "$home/python/python.exe" -m pytest -p no:cacheprovider "$@" </dev/null 2>&1 | cat
