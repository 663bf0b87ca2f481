#!/bin/sh
# Builds the source package from the files that git knows, and runs R CMD check on it. Any error or
# warning fails, and so does a note from the analysis of the R code, or a stale help page or vignette.
# The tests are left to `make test`, and the build has run the vignettes.
set -eu

Rscript tools/vignettes.R check
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tools/copy-source.sh "$work/stfactor"
cd "$work"

R CMD build stfactor
# Without the network, the look-up of dependency cycles would only wait and warn.
echo 'options(repos = character())' > profile
R_PROFILE_USER="$work/profile" _R_CHECK_LIMIT_CORES_=true \
  R CMD check --no-manual --no-tests --no-vignettes stfactor_*.tar.gz || {
  tail -n 60 stfactor.Rcheck/00install.out >&2 || true
  exit 1
}
if grep -E 'WARNING|possible problems .*NOTE' stfactor.Rcheck/00check.log; then
  exit 1
fi

cp -R stfactor documented
Rscript -e 'roxygen2::roxygenise("documented", load_code = "installed")' >/dev/null
if [ "$(grep RoxygenNote stfactor/DESCRIPTION)" = "$(grep RoxygenNote documented/DESCRIPTION)" ]; then
  { diff -r stfactor/man documented/man && diff stfactor/NAMESPACE documented/NAMESPACE; } || {
    echo "The help pages are stale. Run 'make docs'." >&2
    exit 1
  }
fi
