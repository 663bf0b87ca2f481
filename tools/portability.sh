#!/bin/sh
# Builds for other systems and with the oldest Rust, as far as a Debian machine on x86-64 can. The
# compilers come from conda-forge and Debian. The arguments pick parts:
#   oldest    installs the package with the oldest Rust that it states, and runs a fit
#   macos     builds the static library for macOS on Arm, which has the NEON code
#   windows   builds it for Windows, and links stfactor.dll with MinGW as Makevars.win does
set -eu
root=$PWD
work=$root/.build/portability
manifest=$root/src/rust/Cargo.toml
oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$manifest")
# conda-forge has Apple's standard library for this version.
cross=1.90
tools/setup.sh use

# Puts an environment with these packages first on the path.
use() {
  prefix=$work/$1
  shift
  [ -d "$prefix" ] || micromamba create --yes --quiet --prefix "$prefix" --override-channels \
    --channel conda-forge "$@"
  export PATH="$prefix/bin:$PATH" CARGO_TARGET_DIR="$prefix-target"
}

# Unoptimised code has every function that optimised code has, and builds sooner.
cross_build() {
  use cross "rust=$cross" "rust-src=$cross" "rust-std-aarch64-apple-darwin=$cross"
  CARGO_PROFILE_DEV_DEBUG=false R CMD cargo build --locked --lib --manifest-path "$manifest" \
    --target "$@"
}

oldest() {
  use oldest "rust=$oldest"
  rm -rf "$work/source"
  tools/copy-source.sh "$work/source"
  mkdir -p "$work/library"
  R CMD INSTALL --library="$work/library" "$work/source"
  R_LIBS=$work/library Rscript -e 'example(fit_field, "stfactor")'
}

macos() {
  cross_build aarch64-apple-darwin
}

windows() {
  mingw=x86_64-w64-mingw32
  command -v $mingw-gcc >/dev/null 2>&1 || tools/setup.sh windows
  # conda-forge has no standard library for this target, so cargo builds it from its source.
  export RUSTC_BOOTSTRAP=1
  cross_build x86_64-pc-windows-gnu -Z build-std
  cd "$work"
  cp "$CARGO_TARGET_DIR/x86_64-pc-windows-gnu/debug/libstfactor.a" libstfactor_rust.a
  # R.dll is not at hand. An import library of the names that this machine's R exports stands in.
  { echo EXPORTS; nm -D --defined-only "$(R RHOME)/lib/libR.so" | cut -d' ' -f3; } > R.def
  $mingw-dlltool --dllname R.dll --input-def R.def --output-lib libR.dll.a
  libraries=$(sed -n 's/^PKG_LIBS = [^ ]*//p' "$root/src/Makevars.win")
  # shellcheck disable=SC2086
  $mingw-gcc -shared -static-libgcc -o stfactor.dll "$root/src/stfactor-win.def" \
    "$root/src/entrypoint.c" libstfactor_rust.a $libraries -L. -lR
  $mingw-objdump -p stfactor.dll | grep 'DLL Name'
  $mingw-objdump -p stfactor.dll | grep R_init_stfactor
}

[ $# -gt 0 ] || set -- oldest macos windows
for part; do
  case $part in
    oldest | macos | windows) ("$part") ;;
    *) echo "usage: $0 [oldest] [macos] [windows]" >&2; exit 2 ;;
  esac
  echo "PASS: $part"
done
