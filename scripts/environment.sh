# Sourced by the other scripts. `use_environment [EXTRAS]` makes an environment if need be, installs, puts it on PATH
# and leaves its folder in $venv. That is .venv, unless it is broken or PYTHON names another interpreter than its own.
# Then one is made beside it, since a user may have installed anything there.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Prints a name that an interpreter shares with the environments made from it. Fails if it is too old.
identify_python() {
    "$1" -c '
import os, sys, zlib
if sys.version_info < (3, 11):
    sys.exit(1)
home = os.fsencode(os.path.realpath(sys.base_prefix) + sys.abiflags)
print("%d.%d-%08x" % (sys.version_info[0], sys.version_info[1], zlib.crc32(home)))' 2>/dev/null
}

# Prints PYTHON, or else the first that will do of its arguments and the usual names.
find_python() {
    local candidate
    if [ -n "${PYTHON:-}" ]; then
        if ! command -v "$PYTHON" >/dev/null; then
            echo "PYTHON=$PYTHON: there is no such program." >&2
            return 1
        elif [ -z "$(identify_python "$PYTHON")" ]; then
            echo "PYTHON=$PYTHON is not a working Python 3.11 or later; it says: $("$PYTHON" --version 2>&1 | head -1)" >&2
            return 1
        fi
        echo "$PYTHON"
        return
    fi
    for candidate in "$@" python3 python3.14 python3.13 python3.12 python3.11 python; do
        if identify_python "$candidate" >/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "rsnc needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

choose_environment() {
    local has wanted why="is from another Python"
    venv=$root/.venv
    has=$(identify_python "$venv/bin/python") || why="has no working Python 3.11 or later"
    [ -z "$has" ] || [ -n "${PYTHON:-}" ] || return 0
    python=$(find_python)
    wanted=$(identify_python "$python")
    if [ "$has" != "$wanted" ] && [ -n "$(ls -A "$venv" 2>/dev/null)" ]; then
        venv=$root/.venv-$wanted
        echo "Using ${venv##*/} for $python, since .venv $why. It is left as it is." >&2
    fi
}

use_environment() {
    local extras=${1:-} python stamp state
    choose_environment
    stamp=$venv/installed-${extras:-base}
    state="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$state" ]; then
        echo "Installing into $venv, which is done once." >&2
        [ -x "$venv/bin/python" ] || "$python" -m venv "$venv" >&2
        if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1 && ! "$venv/bin/python" -m ensurepip >&2; then
            echo "$venv has no pip, and its Python cannot add it. On Debian, install python3-venv." >&2
            return 1
        fi
        (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".${extras:+[$extras]}") >&2
        (cd "$root" && "$venv/bin/python" -m compileall -q common relay receiver rsnc) >&2
        echo "$state" >"$stamp"
    fi
    export PATH=$venv/bin:$PATH
}
