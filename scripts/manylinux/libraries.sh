# Sourced by scripts/wheel. Gathers static libraries in $NNMDB_WHEEL_LIBRARIES, and the notices of what a wheel holds.
# shellcheck shell=bash

# Debian has no static library of these that can go into a module, so they are built from its sources.
readonly FROM_SOURCE=(lmdb fmtlib simdjson)
# libedit needs the first two.
readonly CARRIED_PACKAGES=(libncurses-dev libbsd-dev "${LIBRARY_PACKAGES[@]}")

# apt for the wheel's machine, with its lists in the current directory. It installs nothing.
private_apt() {
  local architecture=amd64
  [[ $NNMDB_WHEEL_MACHINE == aarch64 ]] && architecture=arm64
  apt-get -qq -o APT::Architecture=$architecture -o APT::Architectures=$architecture -o APT::Sandbox::User="$(id -un)" \
    -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=- -o Dir::State::Lists="$PWD/lists" \
    -o Dir::State::Status=/dev/null -o Dir::Cache="$PWD" -o Acquire::Languages=none "$@"
}

unpack() {
  private_apt download "$@"
  local package
  for package; do
    dpkg-deb --extract "$package"_*.deb "$NNMDB_WHEEL_LIBRARIES"
  done
}

fetch_libraries() {
  mkdir -p lists/partial
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI) $(RELEASE) main' 'Origin: Debian' 'Identifier: Packages' | sort -u |
    sed 's/.*/deb &\ndeb-src &/' >sources.list
  [[ -s sources.list ]] || fail "apt lists no packages of Debian's; run apt-get update"
  private_apt update
  unpack linux-libc-dev "${CARRIED_PACKAGES[@]}"
  local name
  # Some packages leave their notice to another.
  for name in $(find "$NNMDB_WHEEL_LIBRARIES/usr/share/doc" -maxdepth 1 -xtype l -printf '%l\n' | sort -u); do
    unpack "$name"
  done
  private_apt source --download-only "${FROM_SOURCE[@]}"
  for name in "${FROM_SOURCE[@]}"; do
    dpkg-source -q --no-check --extract "$name"_*.dsc "$name"
  done
}

build_libraries() {
  local name prefix=$NNMDB_WHEEL_LIBRARIES/usr lib=lib/$NNMDB_WHEEL_MACHINE-linux-gnu
  find "$NNMDB_WHEEL_LIBRARIES" \( -name '*.so' -o -name '*.so.*' \) -delete
  rm -rf "${prefix:?}/$lib/cmake/"{fmt,simdjson}
  ln --symbolic hdf5-serial.pc "$prefix/$lib/pkgconfig/hdf5.pc"
  make --silent --directory lmdb/libraries/liblmdb liblmdb.a CC="${NNMDB_WHEEL_TOOLS}gcc" AR="${NNMDB_WHEEL_TOOLS}ar" \
    OPT='-O2 -fPIC -w'
  cp lmdb/libraries/liblmdb/liblmdb.a "$prefix/$lib"
  for name in fmtlib simdjson; do
    cmake -S "$name" -B "$name/out" -G Ninja --log-level=ERROR --no-warn-unused-cli -DCMAKE_BUILD_TYPE=Release \
      -DCMAKE_POSITION_INDEPENDENT_CODE=ON -DFMT_TEST=OFF -DFMT_DOC=OFF -DCMAKE_INSTALL_MESSAGE=NEVER \
      -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR="$lib"
    cmake --build "$name/out" --target install
  done
}

# make_libraries WORK
make_libraries() {
  local made=$NNMDB_WHEEL_LIBRARIES/made wanted="$GCC $GLIBC ${CARRIED_PACKAGES[*]}"
  [[ -f $made && $(<"$made") == "$wanted" ]] && return
  step "Gathering the libraries for $NNMDB_WHEEL_MACHINE"
  rm -rf "$1/debian" "$1/build" "$NNMDB_WHEEL_LIBRARIES"
  mkdir -p "$1/debian"
  (
    cd "$1/debian"
    fetch_libraries
    build_libraries >log
  )
  echo "$wanted" >"$made"
}

# copy_notices WORK PYTHON: fills WORK/notices.
copy_notices() {
  local notices=$1/notices package name
  rm -rf "$notices"
  mkdir "$notices"
  cp scripts/manylinux/NOTICE "$notices"
  for package in "${CARRIED_PACKAGES[@]}"; do
    cp "$NNMDB_WHEEL_LIBRARIES/usr/share/doc/$package/copyright" "$notices/${package%-dev}"
    dpkg-deb --show "$1/debian/$package"_*.deb >>"$notices/NOTICE"
  done
  "${NNMDB_WHEEL_TOOLS}g++" --version | sed -n 1p >>"$notices/NOTICE"
  cp "$(find "$1/compiler/share/licenses" -name RUNTIME.LIBRARY.EXCEPTION -print -quit)" "$notices/gcc"
  local site=("$2"/lib/python3.??/site-packages)
  cp "${site[0]}"/nanobind-*.dist-info/licenses/LICENSE "$notices/nanobind"
  sed '/\*\//q' "${site[0]}/nanobind/ext/robin_map/include/tsl/robin_map.h" >"$notices/robin-map"
  # Debian's notices name the common licences by their path.
  for name in GPL-3 $(grep -ohP '/common-licenses/\K[\w.-]*\w' "$notices"/* | sort -u); do
    cp "/usr/share/common-licenses/$name" "$notices"
  done
}
