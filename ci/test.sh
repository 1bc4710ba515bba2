#!/usr/bin/env bash
# Installs into .venv (or $VENV) and runs the tests. Arguments go to pytest.
# With COVERAGE=1, on Linux, it also reports the lines that ran in the test processes.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --resolution "${RESOLUTION:-highest}" --editable ".[test]"
run=(python)
if [ -n "${COVERAGE:-}" ]; then
    # SlipCover removes each probe once it has fired, where a tracer would slow every call. A function with probes
    # cannot be compiled by numba or pickled by value, so the kernels and the dask back end are not measured.
    run+=(-m slipcover --source daskksets --omit 'daskksets/_kernels/*,daskksets/_runtime/dask/*' --missing-width 40)
fi
"${run[@]}" -m pytest --numprocesses 2 --dist loadfile --quiet "$@"
