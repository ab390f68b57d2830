# Sourced by scripts/wheel. Installs a wheel of dist/ in a root that has only the old glibc and Python, and tries it.
# shellcheck shell=bash

# make_bare_root ROOT PYTHON: beside glibc it has libgcc, and zlib for h5py's HDF5. manylinux promises both.
make_bare_root() {
  local root=$1 sysroot
  sysroot=$("${NNMDB_WHEEL_TOOLS}g++" -print-sysroot)
  rm -rf "$root"
  mkdir -p "$root"/{lib64,usr,opt}
  cp --archive "$sysroot"/lib64/{ld-*,lib{c,m,dl,rt,pthread,util}[.-]*so*} "$root/lib64"
  cp "$(compilers_file libgcc_s.so.1)" "$root/lib64/libgcc_s.so.1"
  cp "$2/lib/libz.so.1" "$root/lib64"
  ln --symbolic lib64 "$root/lib"
  cp --archive --link "$2" "$root/opt/python"
}

# try_in_bare_root MACHINE PYTHON
try_in_bare_root() {
  local machine=$1 work=$WORK/$1/trial$2 emulator=()
  conda_environment "$work/python" "$machine" "python=$2" pip libstdcxx
  step "Trying the wheel with Python $2 on $machine"
  make_bare_root "$work/root" "$work/python"
  if [[ $machine != "$(uname -m)" ]]; then
    install_packages qemu-user-static
    cp "$(command -v "qemu-$machine-static")" "$work/root/qemu"
    emulator=(/qemu)
  fi
  local platforms=(--platform={manylinux2014,manylinux_2_{17,24,26,27,28}}_"$machine")
  "$WORK/python${BUILT_FOR[0]}/bin/python" -m pip download --quiet --dest "$work/wheels" --only-binary :all: \
    --python-version "$2" "${platforms[@]}" numpy scikit-learn h5py

  local python=(bwrap --unshare-all --die-with-parent --clearenv --setenv PATH /opt/python/bin --setenv OMP_NUM_THREADS 2
    --bind "$work/root" / --proc /proc --dev /dev
    --dir /tmp --chdir /tmp --ro-bind dist /dist --ro-bind "$work/wheels" /wheels --ro-bind README.md /README.md
    --ro-bind scripts/manylinux/trial.py /trial.py "${emulator[@]}" /opt/python/bin/python)
  "${python[@]}" -m pip install --quiet --root-user-action=ignore --no-compile --no-index --find-links /dist \
    --find-links /wheels 'nnmdb[sklearn,hdf5]'
  timeout 1h "${python[@]}" /trial.py "$GLIBC" "${emulator[@]}"
}
