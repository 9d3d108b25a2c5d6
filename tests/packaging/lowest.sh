#!/usr/bin/env bash
# Installs the oldest release of each dependency that pyproject.toml allows, with the extras that
# users install, and runs lowest.py on them. Usage: lowest.sh PYTHON
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
extras=$("$1" -c 'import sys, tomllib
names = tomllib.load(sys.stdin.buffer)["project"]["optional-dependencies"]
print(*sorted(names.keys() - {"dev", "benchmarks"}), sep=",")' <"$checkout/pyproject.toml")

"$1" -m venv "$work/tools"
"$work/tools/bin/pip" install --quiet uv
"$1" -m venv --without-pip "$work/venv"
"$work/tools/bin/uv" pip install --quiet --python "$work/venv" --resolution lowest-direct \
  --reinstall-package nightbell "$checkout[$extras]"
cd "$work"
PYTHONPATH=$checkout/benchmarks venv/bin/python "$checkout/tests/packaging/lowest.py" "$extras"
