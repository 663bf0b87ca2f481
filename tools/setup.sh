#!/bin/sh
# Makes sure that Rust, R and the R packages for a purpose are there. On Debian and Ubuntu it
# installs what is missing; elsewhere it says what to install.
#   tools/setup.sh use|test|check|validate|bench|windows
# `tools/setup.sh list` only names the R packages that the tests need.
set -eu

least_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$(dirname "$0")/../src/rust/Cargo.toml")
r_packages="cli coda data.table ggplot2 jsonlite parallelly posterior rlang utf8 withr"
for_tests="bayesplot callr curl future generics loo maps openxlsx processx readxl sf sftime sp spacetime stars terra testthat zip"
programs=""
# The viewer's tests skip without a browser, which only Debian packages in a form that they can drive.
browser=$(if grep -qs '^ID=debian' /etc/os-release; then echo chromedriver; fi)
case "${1:-use}" in
  list) echo "$r_packages $for_tests"; exit ;;
  use) ;;
  windows) programs=x86_64-w64-mingw32-gcc ;;
  test) r_packages="$r_packages $for_tests"; programs="$browser" ;;
  validate) r_packages="$r_packages $for_tests fields rjags" ;;
  bench) r_packages="$r_packages gstat Matrix rjags testthat" ;;
  check)
    r_packages="$r_packages $for_tests fields knitr lintr Matrix rmarkdown roxygen2"
    programs="eslint pandoc qpdf $browser"
    ;;
  *) echo "usage: $0 use|test|check|validate|bench|windows" >&2; exit 2 ;;
esac

has() { command -v "$1" >/dev/null 2>&1; }

as_root() {
  if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

missing_r_packages() {
  if has Rscript; then
    # shellcheck disable=SC2086
    Rscript -e 'cat(Filter(function(p) system.file(package = p) == "", commandArgs(TRUE)))' $r_packages
  else
    echo "$r_packages"
  fi
}

rust_is_recent() {
  has cargo && version=$(rustc --version 2>/dev/null | cut -d' ' -f2) && [ -n "$version" ] &&
    [ "$(printf '%s\n' "$least_rust" "$version" | sort -t. -k1,1n -k2,2n | head -n 1)" = "$least_rust" ]
}

packages=$(missing_r_packages)
tools=""
for program in Rscript cc $programs; do
  has "$program" || tools="$tools $program"
done

if has apt-get; then
  debs=""
  dpkg-query -W -f '${Status}' r-base-dev 2>/dev/null | grep -q ' installed' || debs="r-base-dev"
  for package in $packages; do debs="$debs r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"; done
  for program in $programs; do has "$program" || debs="$debs $program"; done
  debs=$(echo "$debs" | sed 's/chromedriver/chromium chromium-driver/; s/x86_64-w64-mingw32-gcc/gcc-mingw-w64-x86-64-win32/')
  if [ -n "$packages$tools" ] || ! R CMD config --cppflags >/dev/null 2>&1; then
    echo "Installing: $debs"
    # shellcheck disable=SC2086
    apt_install $debs
  fi
elif [ -n "$packages$tools" ]; then
  [ -z "$tools" ] || echo "Install these programs:$tools (R is at https://www.r-project.org)." >&2
  [ -z "$packages" ] || echo "Install these R packages with install.packages(): $packages" >&2
  exit 1
fi

if ! rust_is_recent && has apt-get && ! has rustup; then
  # Newer releases package rustup; Debian 12 has a recent compiler under another name.
  apt_install rustup || apt_install cargo-web rustc-web || true
fi
if ! rust_is_recent && has rustup && ! rustup default >/dev/null 2>&1; then
  rustup default stable
fi
if ! rust_is_recent; then
  echo "stfactor needs Rust $least_rust or later. Install it from https://rustup.rs," >&2
  echo "or run 'rustup update'." >&2
  exit 1
fi
