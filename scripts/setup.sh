#!/bin/sh
# Install fvedg and the pinned versions of all it needs into .venv/. Quick when they are there.
# usage: setup.sh [EXTRA], an extra of pyproject.toml to install besides `solver`
set -eu
extras=solver${1:+,$1}
cd "$(dirname "$0")/.."

ELSEWHERE='Or use Docker, or a DOLFINx from conda, Spack or Debian: see docs/install.md.'

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

# Debian and Ubuntu ship Pythons that cannot put pip into a virtual environment.
can_make_venv() {
    is_recent "$1" && "$1" -c 'import ensurepip, venv' 2>/dev/null
}

make_venv() {
    if [ -n "${PYTHON:-}" ]; then
        can_make_venv "$PYTHON" ||
            fail "PYTHON=$PYTHON is not Python 3.12 or newer with the venv and ensurepip modules."
        "$PYTHON" -m venv .venv
        return
    fi
    # Older versions come first: they are the likeliest to have every pinned wheel.
    for python in python3.12 python3.13 python3 python3.14 python \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python; do
        if can_make_venv "$python"; then
            "$python" -m venv .venv
            return
        fi
    done
    if command -v uv >/dev/null && uv venv --quiet --seed --no-project --python '>=3.12' .venv; then
        return
    fi
    fail 'Found no Python 3.12 or newer that can make a virtual environment.' \
        'Install one (Debian 13, Ubuntu 24.04: apt install python3-venv python3-dev gcc),' \
        'install uv, or name one: make demo PYTHON=/path/to/python' "$ELSEWHERE"
}

warn_without_compiler() {
    .venv/bin/python - <<'PYTHON'
import os, pathlib, shutil, sys, sysconfig

compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC")).split()[0]
if not (shutil.which(compiler) and pathlib.Path(sysconfig.get_path("include"), "Python.h").exists()):
    print(
        f"Warning: the tests and the fem, dg and cg methods need {compiler} and Python's headers "
        "(Debian, Ubuntu: apt install gcc libc6-dev python3-dev).",
        file=sys.stderr,
    )
PYTHON
}

# The folder counts too, because an environment stops working when it is moved.
wanted=$({ pwd -P && cat pyproject.toml constraints.txt; } | cksum)
if [ -x .venv/bin/python ] && grep -qs "^$wanted $extras" .venv/installed; then
    exit 0
fi

[ "$(uname -sm)" = 'Linux x86_64' ] ||
    fail "The DOLFINx wheel that make installs is for Linux on x86-64, and this is $(uname -sm)." \
        'Use Docker, or a DOLFINx from conda, Spack or Debian: see docs/install.md.'

[ -e .venv ] || make_venv
{ is_recent .venv/bin/python && .venv/bin/python -m pip --version >/dev/null 2>&1; } ||
    fail '.venv/ has no working Python 3.12 or newer with pip. Remove that folder and try again.'

echo "Installing fvedg into .venv/ with $(.venv/bin/python --version). This takes a minute or two."
.venv/bin/python -m pip install --quiet --disable-pip-version-check --compile --prefer-binary \
    --constraint constraints.txt --editable ".[$extras]" ||
    fail 'pip could not install the pinned versions; its reason is above.' \
        'If it found none for this Python, remove .venv/ and add PYTHON=python3.12 to make.' \
        "$ELSEWHERE"
.venv/bin/python -m compileall -q fvedg
warn_without_compiler
echo "$wanted $extras" >.venv/installed
