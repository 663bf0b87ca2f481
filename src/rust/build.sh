#!/bin/sh
# Builds the Rust core as the static library $1, for the target $2 if one is given. Makevars runs it
# from `src`.
#
# The core is always optimised, also under devtools::load_all(). It picks its SIMD instructions at
# run time, so the library runs on any processor of the same architecture.
set -eu
library=$1
triple=${2:-}
PATH="$PATH:$HOME/.cargo/bin"

least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' rust/Cargo.toml)
refuse() {
  echo "ERROR: stfactor needs Rust $least or later, but $1." >&2
  echo "       Install Rust from https://rustup.rs, or run 'rustup update', and try again." >&2
  exit 1
}
for tool in cargo rustc; do
  command -v "$tool" >/dev/null 2>&1 || refuse "$tool was not found"
  said=$("$tool" --version 2>/dev/null) || refuse "$tool does not run"
  version=$(echo "$said" | cut -d' ' -f2)
  oldest=$(printf '%s\n' "$least" "$version" | sort -t. -k1,1n -k2,2n | head -n 1)
  [ "$oldest" = "$least" ] || refuse "this is $said"
  echo "Using $said"
done

target=${CARGO_TARGET_DIR:-rust/target}
set -- --release --locked --lib --manifest-path rust/Cargo.toml --target-dir "$target"
[ -z "$triple" ] || set -- "$@" --target "$triple"
if [ -f rust/vendor.tar.xz ]; then
  # A released tarball brings its crates, and leaves nothing behind or in the user's home.
  trap 'rm -rf vendor cargo-home rust/target' EXIT
  tar -xJf rust/vendor.tar.xz
  export CARGO_HOME="$PWD/cargo-home"
  set -- "$@" --offline --jobs 2 --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="vendor"'
fi
cargo build "$@"
cp "$target/$triple/release/libstfactor.a" "$library"
