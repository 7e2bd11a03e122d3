#!/usr/bin/env bash
# Install from apt whatever is missing of a named set: run (the plugin), test, bench, wine, zip or roots.
set -euo pipefail

run=(qgis python3-qgis qgis-providers fonts-dejavu-core git
     python3-numpy python3-scipy python3-pandas python3-shapely python3-matplotlib python3-threadpoolctl)
case "${1:-}" in
  run) wanted=("${run[@]}") ;;
  test) wanted=("${run[@]}" python3-pytest python3-hypothesis python3-pywt python3-venv python3-distributed xvfb xauth
                python3-markdown python3-libpysal python3-geopandas python3-xarray python3-rasterio python3-pytest-xdist
                python3-openpyxl chromium chromium-driver python3-selenium) ;;
  bench) wanted=("${run[@]}" python3-venv r-base-core r-cran-vegan r-cran-spdep r-cran-gstat r-cran-jsonlite
                 libopenblas0-pthread) ;;
  wine) wanted=(wine wine64 python3-venv) ;;
  zip) wanted=(python3-markdown) ;;
  roots) wanted=(debootstrap debian-archive-keyring) ;;
  *) echo "usage: $0 run|test|bench|wine|zip|roots" >&2; exit 2 ;;
esac

missing=()
for package in "${wanted[@]}"; do
  status=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null || true)
  [ "$status" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing ${missing[*]}"
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
"${as_root[@]}" apt-get update -qq || echo "Some package lists were not refreshed; trying with the rest." >&2
# OpenBLAS comes along because apt would otherwise give numpy the far slower reference BLAS.
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
  apt-get install -y -qq --no-install-recommends "${missing[@]}" libopenblas0-pthread
