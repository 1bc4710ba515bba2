#!/usr/bin/env bash
# Builds the manual into site/, and fails on a warning or a dead link. Arguments go to `mkdocs build`.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --editable ".[docs]"
NO_MKDOCS_2_WARNING=1 mkdocs build --strict "$@"
