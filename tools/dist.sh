#!/bin/sh
# Builds dist/stfactor_<version>.tar.gz, which brings its crates and so installs offline.
set -eu
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tools/copy-source.sh "$work/stfactor"
cd "$work"

manifest=stfactor/src/rust/Cargo.toml
cargo vendor --quiet --locked --manifest-path "$manifest" vendor >/dev/null
tar -cJf stfactor/src/rust/vendor.tar.xz vendor
cargo metadata --locked --format-version 1 --manifest-path "$manifest" > crates.json
Rscript "$root/tools/credits.R" crates.json > stfactor/inst/AUTHORS
echo "Copyright: The bundled 'Rust' crates have the authors and licences in inst/AUTHORS." \
  >> stfactor/DESCRIPTION

R CMD build stfactor
mkdir -p "$root/dist"
mv stfactor_*.tar.gz "$root/dist/"
