# Sourced by the other scripts. `enter FOLDER ARGS...` makes a virtual environment, enters it, and installs ARGS.
# PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONDONTWRITEBYTECODE  # the tests start many processes, and each would compile every import again

case $OSTYPE in
    msys* | cygwin*) scripts=Scripts interpreter=${PYTHON:-python} && export PYTHONUTF8=1 ;;  # Git Bash on Windows
    *) scripts=bin interpreter=${PYTHON:-python3} ;;
esac

native() {  # a path as Python spells it
    if [ "$scripts" = Scripts ]; then cygpath --mixed "$1"; else echo "$1"; fi
}

enter() {
    local folder=$1
    shift
    if [ ! -x "$folder/$scripts/uv" ]; then
        "$interpreter" -m venv "$folder"
        "$folder/$scripts/python" -m pip install --quiet uv
    fi
    folder=$(cd "$folder" && pwd)
    VIRTUAL_ENV=$(native "$folder")
    export VIRTUAL_ENV PATH=$folder/$scripts:$PATH
    uv pip install --quiet "$@"
}
