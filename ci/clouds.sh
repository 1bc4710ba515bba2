#!/usr/bin/env bash
# Converts, replaces, fits and saves on emulators of Azure Blob Storage and Google Cloud Storage. It needs npm.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --editable ".[azure,gcs,h5ad,pandas]" gcp-storage-emulator
npm install --silent --no-audit --no-fund --prefix "$VIRTUAL_ENV/azurite" azurite@3.35.0  # it still runs on Node.js 20
PATH=$PATH:$VIRTUAL_ENV/azurite/node_modules/.bin python ci/clouds.py "$@"
