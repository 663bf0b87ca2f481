#!/bin/sh
# Runs a command with the current R and its current packages, which it takes from conda-forge into
# .build/current the first time. Delete that folder to update them.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
prefix=$root/.build/current/conda
packages=$("$root/tools/setup.sh" list | sed 's/[^ ]*/r-&/g' | tr '[:upper:]' '[:lower:]')

if [ "$(cat "$prefix/stfactor-packages" 2>/dev/null)" != "$packages" ]; then
  command -v micromamba >/dev/null 2>&1 || {
    echo "This needs micromamba: see https://mamba.readthedocs.io." >&2
    exit 1
  }
  # shellcheck disable=SC2086
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    'r-base>=4.5' $packages
  echo "$packages" > "$prefix/stfactor-packages"
fi

# No library of another R may be seen. conda's PROJ would try to download grids.
export R_LIBS="$root/.build/current/library" R_LIBS_USER=/nonexistent R_LIBS_SITE=/nonexistent
mkdir -p "$R_LIBS"
[ $# -eq 0 ] || exec micromamba run --prefix "$prefix" env PROJ_NETWORK=OFF "$@"
