name: Newest releases

# The tests on the newest release of every dependency, also beyond the upper bounds in pyproject.toml.
# While they pass, those bounds can be raised.
on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: printf 'numba>=0.61\ndistributed>=2025.3.0\n' > "$RUNNER_TEMP/unbounded.txt"
      - run: UV_OVERRIDE="$RUNNER_TEMP/unbounded.txt" bash ci/test.sh -m ""
