name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    name: ${{ matrix.script }} on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { script: lint, os: ubuntu, python: "3.11" }
          - { script: test, os: ubuntu, python: "3.11", coverage: "1" }
          - { script: test, os: ubuntu, python: "3.13" }
          - { script: test, os: macos, python: "3.13" }
          - { script: test, os: windows, python: "3.13" }
          - { script: lowest, os: ubuntu, python: "3.11" }
          - { script: install, os: ubuntu, python: "3.13" }
          - { script: install, os: macos, python: "3.13" }
          - { script: install, os: windows, python: "3.13" }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash ci/${{ matrix.script }}.sh
        env:
          COVERAGE: ${{ matrix.coverage }}

  manual:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash ci/docs.sh
      - uses: actions/upload-pages-artifact@v3
        with:
          path: site

  publish:  # needs "GitHub Actions" as the source in the repository's Pages settings
    if: github.event_name == 'push'
    needs: manual
    runs-on: ubuntu-latest
    timeout-minutes: 10
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
