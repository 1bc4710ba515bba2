#!/usr/bin/env bash
# Builds the manual into site/, and fails on a warning or a dead link. Arguments go to `mkdocs build`.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --editable ".[docs]"
mkdocs build --strict "$@"
