#!/usr/bin/env bash
# Installs a wheel, and the committed tree from a git URL, into fresh environments outside the checkout.
# Each runs the tutorial's code with the package folder read-only, the second with no cache folder at all.
source "$(dirname "$0")/env.sh"
checkout=$(native "$PWD")
work=$(mktemp -d)
trap 'cd /; chmod -R u+w "$work"; rm -rf "$work"' EXIT
cp ci/pages.py docs/tutorial.md "$work"
cd "$work"
unset PYTHONPATH
mkdir home no-home
chmod a-w no-home
as_user=(env)
if [[ $OSTYPE == linux* && $(id -u) == 0 ]]; then
    as_user=(setpriv --bounding-set=-dac_override)  # or root would write anywhere
fi

try() (
    enter "$work/$1" "daskksets[sklearn,pandas,plot] @ $2"
    package=$(python -B -c 'import daskksets; print(daskksets.__path__[0], end="")')
    chmod -R a-w "$package"
    export HOME=$work/$3 XDG_CACHE_HOME=$work/$3/.cache
    mkdir "run-$1"
    cd "run-$1"
    "${as_user[@]}" python ../pages.py ../tutorial.md
    [ "$(wc -l < tutorial/labels.csv)" -eq 1798 ]
    [ "$scripts" = Scripts ] || [ -z "$(find "$package" -name '*.nbi')" ]  # chmod does not lock a Windows folder
)

(enter "$work/builder" uv && uv build --quiet --wheel --out-dir "$work" "$checkout")
wheel=$(native "$work"/daskksets-*.whl)
try wheel "file:///${wheel#/}" home
try git "git+file:///${checkout#/}" no-home
