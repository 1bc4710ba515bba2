#!/usr/bin/env bash
# Installs into .venv (or $VENV) and runs the tests. Arguments go to pytest.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --resolution "${RESOLUTION:-highest}" --editable ".[test]"
pytest --numprocesses 2 --dist loadfile --quiet "$@"
