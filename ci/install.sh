#!/usr/bin/env bash
# Installs a wheel, and the committed tree from a git URL, into fresh environments outside the checkout.
# Each runs the README's main job with the package folder read-only, the second with no cache folder at all.
source "$(dirname "$0")/env.sh"
checkout=$PWD
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cp examples/digits.py "$work"
cd "$work"
printf 'ann bob\nbob cy\ncy ann\ncy dee\ndee eve\neve flo\nflo dee\n' > edges.txt
mkdir home no-home
chmod a-w no-home
as_user=()
[ "$(id -u)" != 0 ] || as_user=(setpriv --bounding-set=-dac_override)  # or root would write anywhere

try() (
    enter "$work/$1" "daskksets[sklearn] @ $2"
    package=$(python -B -c 'import daskksets; print(daskksets.__path__[0])')
    chmod -R a-w "$package"
    export HOME=$work/$3 XDG_CACHE_HOME=$work/$3/.cache
    "${as_user[@]}" daskksets fit edges.txt -k 2 -o "$1.csv"
    grep -qx 'flo,1' "$1.csv"
    "${as_user[@]}" python digits.py
    [ -z "$(find "$package" -name '*.nbi')" ]
)

(enter "$work/builder" uv && uv build --quiet --wheel --out-dir "$work" "$checkout")
try wheel "file://$(echo "$work"/daskksets-*.whl)" home
try git "git+file://$checkout" no-home
