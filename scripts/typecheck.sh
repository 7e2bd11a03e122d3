#!/usr/bin/env bash
# mypy needs the package's folder to bear its name, whatever the checkout is called.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
parent=$(mktemp -d)
trap 'rm -rf "$parent"' EXIT
ln -s "$checkout" "$parent/multiscale"
cd "$parent"
mypy=("$checkout/.venv/bin/mypy" --config-file "$checkout/pyproject.toml" --cache-dir "$checkout/.mypy_cache")
"${mypy[@]}" -p multiscale.engine -p multiscale.api -p multiscale.algorithms -p multiscale.provider
cp -r "$checkout/scripts" .
"${mypy[@]}" scripts/*.py
