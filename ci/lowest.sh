#!/usr/bin/env bash
# The tests, with the lowest version of each dependency that pyproject.toml allows. Use Python 3.11.
VENV=${VENV:-.venv-lowest} RESOLUTION=lowest-direct exec bash "$(dirname "$0")/test.sh" "$@"
