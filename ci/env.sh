# Sourced by the other scripts. `enter FOLDER ARGS...` makes a virtual environment, enters it, and installs ARGS.
# PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONDONTWRITEBYTECODE  # the tests start many processes, and each would compile every import again

enter() {
    local folder=$1
    shift
    [ -x "$folder/bin/uv" ] || { "${PYTHON:-python3}" -m venv "$folder" && "$folder/bin/pip" install --quiet uv; }
    source "$folder/bin/activate"
    uv pip install --quiet "$@"
}
