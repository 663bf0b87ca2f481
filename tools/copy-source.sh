#!/bin/sh
# Copies the files that git knows, or would add, into the new folder $1.
set -eu
mkdir "$1"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -cf - -T - |
  tar -xf - -C "$1"
