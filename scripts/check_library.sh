#!/usr/bin/env bash
# Install the library outside the checkout, from a wheel and from the git URL of HEAD, and use it there.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-/usr/bin/python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"$python" -m venv from-wheel
from-wheel/bin/pip wheel --quiet --no-deps --wheel-dir built "$checkout"
wheel=$(echo built/*.whl)
from-wheel/bin/pip install --quiet "$wheel[rasters,libpysal,dask]"
from-wheel/bin/python -I "$checkout/scripts/use_library.py" extras

"$python" -m venv from-git
from-git/bin/pip install --quiet "git+file://$checkout@$(git -C "$checkout" rev-parse HEAD)"
from-git/bin/python -I "$checkout/scripts/use_library.py"

mkdir -p "$checkout/dist"
cp "$wheel" "$checkout/dist"
echo "dist/$(basename "$wheel")"
