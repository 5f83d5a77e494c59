# Sourced by the other scripts. `use_environment [EXTRAS]` makes .venv if need be, installs, and puts it on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    for candidate in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "rsnc needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

use_environment() {
    local venv=$root/.venv extras=${1:-} python
    local stamp=$venv/installed-${extras:-base} state
    state="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$state" ]; then
        python=$(find_python)
        echo "Installing into $venv, which is done once." >&2
        "$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear "$venv" >&2
        (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".${extras:+[$extras]}") >&2
        (cd "$root" && "$venv/bin/python" -m compileall -q common relay receiver rsnc) >&2
        echo "$state" >"$stamp"
    fi
    export PATH=$venv/bin:$PATH
}
