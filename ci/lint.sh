#!/usr/bin/env bash
# Style on all code, types on the source, and the direction of imports.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --editable ".[lint]"
ruff check .
ruff format --check .
mypy
lint-imports
