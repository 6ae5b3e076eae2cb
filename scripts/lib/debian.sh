# shellcheck shell=bash
# Gets Debian packages: installed for root, unpacked under $TOOLS_DIR for anyone else.

DEBIAN_DIR=$TOOLS_DIR/debian
APT_DIR=$TOOLS_DIR/apt

# Takes the programs wanted, as one word list, and then the packages that hold them.
install_from_debian() {
  local programs=$1 advice
  shift
  advice="install these, or your system's equivalents, and run this again: $*"
  [[ $programs != *cargo* ]] || advice+=" (Rust $RUST_VERSION or later is also at https://rustup.rs)"
  command -v apt-get >/dev/null || fail "$advice"

  if ((EUID == 0)); then
    echo "Installing $*" >&2
    apt_install "$@" ca-certificates || fail "$advice"
  else
    unpack_from_debian "$programs" "$@"
  fi
  hash -r
}

# Takes the same arguments, and changes nothing outside $TOOLS_DIR.
unpack_from_debian() {
  local programs=$1 program
  shift
  echo "Unpacking $* in $DEBIAN_DIR" >&2
  download_packages "$@" || fail "install these, or your system's equivalents, and run this again: $*"
  unpack_packages
  [[ $programs != postgres ]] || programs+=" initdb pg_ctl pg_isready psql pgbench pg_dump pg_restore"
  for program in $programs; do write_launcher "$program"; done
}

# Takes apt-get's options and packages. An unrelated source that fails to update is no reason to stop.
apt_install() {
  local argument options=(-qq -o DPkg::Lock::Timeout=300)
  for argument in "$@"; do
    [[ $argument != -o* ]] || options+=("$argument")
  done
  apt-get "${options[@]}" update >&2 || true
  DEBIAN_FRONTEND=noninteractive apt-get "${options[@]}" install --yes --no-remove --no-install-recommends "$@" >&2
}

# Fetches the packages, and those of their dependencies that the system lacks.
download_packages() {
  mkdir -p "$APT_DIR/lists/partial" "$APT_DIR/archives/partial"
  apt_install "-oDir::State::Lists=$APT_DIR/lists" "-oDir::Cache=$APT_DIR" -oDebug::NoLocking=1 \
    --download-only --reinstall "$@"
}

unpack_packages() {
  local package link script
  for package in "$APT_DIR"/archives/*.deb; do
    dpkg --extract "$package" "$DEBIAN_DIR"
  done
  rm -rf "$APT_DIR"

  # Links and linker scripts name the places where the files would have been installed.
  find "$DEBIAN_DIR" -type l | while read -r link; do
    relocate_link "$link"
  done
  for script in "$DEBIAN_DIR"/usr/lib/*/libc.so; do
    [[ ! -f $script ]] || sed -i 's#/usr/lib/[^ ]*/##g' "$script"
  done
}

# Points a link at the unpacked copy of its target if there is one, or else at the system's.
relocate_link() {
  local link=$1 target
  target=$(readlink "$link")
  if [[ $target == /* && -e $DEBIAN_DIR$target ]]; then
    ln -sfnr "$DEBIAN_DIR$target" "$link"
  elif [[ $target != /* && ! -e $link ]]; then
    target=$(dirname "${link#"$DEBIAN_DIR"}")/$target
    [[ ! -e $target ]] || ln -sfn "$target" "$link"
  fi
}

# A launcher keeps the unpacked libraries away from every other program.
write_launcher() {
  local program=$1 name=$1 flags="" path architecture
  architecture=$(uname -m)-linux-gnu
  if [[ $program == cc ]]; then
    name=gcc
    flags="-B\"\$root/usr/lib/$architecture\" -idirafter \"\$root/usr/include\""
    flags+=" -idirafter \"\$root/usr/include/$architecture\""
  elif [[ $program == tesseract ]]; then
    path=$(echo "$DEBIAN_DIR"/usr/share/tesseract-ocr/*/tessdata)
    flags="--tessdata-dir \"\$root${path#"$DEBIAN_DIR"}\""
  fi
  for path in "$DEBIAN_DIR"/usr/{lib/postgresql/*/bin,bin,sbin,lib/jvm/*/bin}/"$name" ""; do
    [[ ! -x $path ]] || break
  done
  [[ -n $path ]] || fail "no unpacked package holds $program: install it yourself and run this again"

  mkdir -p "$TOOLS_DIR/bin"
  cat >"$TOOLS_DIR/bin/$program" <<LAUNCHER
#!/bin/sh
root=\$(cd "\${0%/*}/../debian" && pwd)
export PATH="\${0%/*}:\$root/usr/bin:\$PATH"
export LD_LIBRARY_PATH="\$root/usr/lib/$architecture:\$root/lib/$architecture:\$root/usr/lib\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
export PYTHONPATH="\$root/usr/lib/python3/dist-packages\${PYTHONPATH:+:\$PYTHONPATH}"
exec "\$root${path#"$DEBIAN_DIR"}" $flags "\$@"
LAUNCHER
  chmod +x "$TOOLS_DIR/bin/$program"
}
