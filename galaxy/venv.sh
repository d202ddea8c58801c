# shellcheck shell=bash
# Sourced by lint.sh and serve.sh, in the repository's root.

# tool_venv NAME PACKAGE...: install the packages into .tools/NAME, unless they are there.
tool_venv() {
    local venv=$PWD/.tools/$1
    shift
    if [[ -f $venv/installed && $(<"$venv/installed") == "$*" ]]; then return; fi
    echo "Installing $* into $venv" >&2
    python3 -m venv --clear "$venv"
    echo '*' >.tools/.gitignore
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check uv
    "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" "$@"
    echo "$*" >"$venv/installed"
}
