# Sourced by the other scripts. Moves to the top of the checkout, and installs and builds on request.
# shellcheck shell=bash

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

readonly SOURCE_FOLDERS=(include base storage query engine tools tests examples)

# What the library and the nnmdb program need.
readonly LIBRARY_PACKAGES=(
  liblmdb-dev liburing-dev libxxhash-dev libfmt-dev libutf8proc-dev libstemmer-dev
  nlohmann-json3-dev libcli11-dev zlib1g-dev libzstd-dev libsimdjson-dev libedit-dev libhdf5-dev
)
readonly PROGRAM_PACKAGES=(g++ ccache cmake ninja-build pkg-config "${LIBRARY_PACKAGES[@]}")

# A unity build parses the system headers once for each target, not once for each file. So private names must
# not clash within a target.
readonly CMAKE_OPTIONS=(-G Ninja --log-level=WARNING -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0)

# GCC spends a tenth of its time on collecting garbage, unless it may keep a gigabyte.
COMPILER_FLAGS=${CXXFLAGS:-}
readonly GIB_PER_CORE=$(($(getconf _PHYS_PAGES) * $(getconf PAGESIZE) / $(nproc) >> 30))
if ((GIB_PER_CORE >= 3)) && [[ $("${CXX:-c++}" --version 2>&1) != *clang* ]]; then
  COMPILER_FLAGS+=" --param=ggc-min-heapsize=1048576"
fi

# With ccache, the builds that pip makes of other copies of the checkout find what build/ has compiled.
export CXX=${CXX:-c++} CCACHE_DIR=$PWD/build/cache/ccache CCACHE_BASEDIR=$PWD

step() {
  printf '\n== %s\n' "$*" >&2
}

fail() {
  echo "$0: $*" >&2
  exit 1
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian. Going on, in the hope that the like of these is installed: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package; do
    if [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]})) || return 0

  step "Installing ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "install these packages as root first: ${missing[*]}"
    as_root=(sudo)
  fi
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "${missing[@]}"
}

# install_python DIRECTORY REQUIREMENTS: brings a virtual environment up to date with a requirements file.
install_python() {
  local directory=$1 requirements=$2 python=/usr/bin/python3
  cmp --silent "$requirements" "$directory/requirements.txt" && return
  step "Installing $requirements"
  # Debian's own interpreter is the one that python3-venv and python3-dev serve.
  [[ -x $python ]] || python=python3
  "$python" -m venv "$directory"
  "$directory/bin/pip" install --quiet --no-compile uv
  # uv takes a fraction of pip's time, but does not know of a mirror that pip is set up for.
  "$directory/bin/uv" pip install --quiet --no-cache --python "$directory" --requirements "$requirements" ||
    "$directory/bin/pip" install --quiet --no-compile --requirement "$requirements"
  cp "$requirements" "$directory/requirements.txt"
}

# Runs a command that starts compilers or linters. They take much memory, and huge pages spare them most of its faults.
compiling() {
  GLIBC_TUNABLES=glibc.malloc.hugetlb=1 "$@"
}

# Each script names every option that it relies on, since CMake remembers those of the one before.
configure() {
  cmake -S . -B build "${CMAKE_OPTIONS[@]}" -DCMAKE_BUILD_TYPE=Release -DNNMDB_BUILD_TOOLS=ON \
    -DCMAKE_CXX_FLAGS="$COMPILER_FLAGS" -DCMAKE_CXX_COMPILER_LAUNCHER="$(command -v ccache)" "$@"
}

build() {
  step "Building"
  compiling cmake --build build --parallel "$(nproc)" "$@"
}

build_program() {
  install_packages "${PROGRAM_PACKAGES[@]}"
  configure -DNNMDB_BUILD_TESTS=OFF -DNNMDB_BUILD_PYTHON=OFF
  build --target all "$@"
}
