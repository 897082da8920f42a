# Sourced by the other scripts. `use_environment [EXTRAS]` makes .venv from the pinned versions,
# unless it is already up to date, and sets $python, $programs and $root.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
case $OSTYPE in
  msys* | cygwin* | win*) programs=$root/.venv/Scripts ;;
  *) programs=$root/.venv/bin ;;
esac
python=$programs/python

find_python() {
  local candidate
  for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "simstudy needs Python 3.11 or later. Install one, or name it in PYTHON." >&2
  return 1
}

uv_install() {
  "$python" -m uv pip install --quiet --python "$1" --constraint "$root/scripts/pins.txt" "${@:2}"
}

use_environment() {
  local extras=${1:-} stamp wanted base
  stamp=$root/.venv/installed-${extras:-core}
  wanted="$root $(cat "$root"/{pyproject.toml,setup.py,scripts/pins.txt,simstudy/__init__.py} | cksum)"
  [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
  echo "Installing the ${extras:-core} packages in .venv. This can take a minute or two." >&2
  if ! "$python" -m pip --version >/dev/null 2>&1; then
    base=$(find_python)
    "$base" -m venv --clear "$root/.venv"
  fi
  if [ "${INSTALLER:-}" = uv ]; then # several times as quick, but blind to pip's configuration
    "$python" -m pip install --quiet --disable-pip-version-check uv
    (cd "$root" && uv_install "$python" --editable ".${extras:+[$extras]}")
    echo "$wanted" >"$stamp"
    return
  fi
  # The pinned versions have no wheels for some older systems. pip then chooses ones that do.
  local install=("$python" -m pip install --quiet --disable-pip-version-check --prefer-binary)
  local binary=numba,llvmlite,numpy,scipy,pandas,pyarrow
  (
    cd "$root" # since a path of Git Bash is none to Python on Windows
    "${install[@]}" --only-binary $binary --constraint scripts/pins.txt --editable ".${extras:+[$extras]}" ||
      "${install[@]}" --editable ".${extras:+[$extras]}"
  ) >&2
  echo "$wanted" >"$stamp"
}
