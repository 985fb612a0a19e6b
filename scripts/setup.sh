#!/bin/sh
# Installs what the build lacks and points cargo at the system's RocksDB, which links in seconds
# where the bundled one compiles for twenty minutes. With `client`, installs what the TypeScript
# tests need, with `python` the linters of Python, with `rholang` what its interpreter needs,
# and with `peers` what `make bench` compares with.
set -eu
cd "$(dirname "$0")/.."

config=.cargo/config.toml
oldest_rocksdb=7.8
rocksdb_needs='snappy z bz2 lz4 zstd'

if ! command -v cargo >/dev/null; then
  echo "Viriya needs Rust 1.95 or later, and cargo is not on the PATH." >&2
  exit 1
fi

has() {
  command -v "$1" >/dev/null
}

installed() {
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

install_missing() {
  missing=
  for package in "$@"; do
    installed "$package" || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0
  has apt-get || { echo "Please install:$missing" >&2; exit 1; }
  echo "Installing with apt-get:$missing" >&2
  as_root=
  [ "$(id -u)" = 0 ] || as_root=sudo
  $as_root apt-get update -qq
  # shellcheck disable=SC2086
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >&2
}

# Loading the shared libraries would be half of every command's start-up.
links_statically() {
  trial=$(mktemp)
  flags=
  for name in $rocksdb_needs; do flags="$flags -l$name"; done
  # shellcheck disable=SC2086
  echo 'int main() {}' | g++ -x c++ - -x none -pie -Wl,-u,rocksdb_open "$1" -Wl,-Bstatic $flags -Wl,-Bdynamic -o "$trial" 2>/dev/null
  linked=$?
  rm -f "$trial"
  return $linked
}

has_new_node() {
  PATH=target/node/node_modules/.bin:$PATH node -e \
    'const [major, minor] = process.versions.node.split("."); process.exit(major * 100 + +minor < 2019 ? 1 : 0)' 2>/dev/null
}

if [ "${1:-}" = client ]; then
  has npm || install_missing nodejs npm
  if ! has_new_node; then
    echo "Installing Node 22 from npm into target/node" >&2
    npm install --no-audit --no-fund --prefix target/node node@22 >&2
  fi
  [ -n "${CHROMIUM:-}" ] || has chromium || has chromium-browser || has google-chrome || install_missing chromium fonts-dejavu-core
  ! has dpkg-query || install_missing libfaketime openssl
  exit
fi

if [ "${1:-}" = package ]; then
  ! has dpkg-query || install_missing dpkg-dev
  exit
fi

if [ "${1:-}" = rholang ]; then
  has dpkg-query || exit 0
  install_missing g++ pkg-config protobuf-compiler libprotobuf-dev libssl-dev
  exit
fi

if [ "${1:-}" = python ]; then
  if [ ! -x target/python/bin/mypy ]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_missing python3-venv
    echo "Installing ruff and mypy from PyPI into target/python" >&2
    python3 -m venv target/python
    target/python/bin/pip install -q ruff==0.14.0 mypy==1.18.2
  fi
  exit
fi

if [ "${1:-}" = peers ]; then
  has maude || install_missing maude
  has lua5.4 || install_missing lua5.4
  if [ ! -x target/hyperon/bin/metta-py ]; then
    echo "Installing Hyperon from PyPI into target/hyperon" >&2
    python3 -m venv target/hyperon
    target/hyperon/bin/pip install -q hyperon==0.2.10
  fi
  exit
fi

# The bundled RocksDB omits an include that GCC 13 and later insist on.
setting='CXXFLAGS = "-include cstdint"'
if has apt-get && has dpkg-query; then
  install_missing g++ libclang-dev librocksdb-dev libzstd-dev pkg-config
  if dpkg --compare-versions "$(dpkg-query -W -f '${Version}' librocksdb-dev)" ge "$oldest_rocksdb"; then
    library=$(dpkg-query -L librocksdb-dev | grep '/librocksdb\.so$' | head -n 1)
    setting="ROCKSDB_LIB_DIR = \"$(dirname "$library")\""
    if links_statically "${library%.so}.a"; then
      setting=$(printf '%s\nROCKSDB_STATIC = "1"\nVIRIYA_ROCKSDB_NEEDS = "%s"' "$setting" "$rocksdb_needs")
    fi
    # That RocksDB links the system's zstd, so consensus can share it.
    setting=$(printf '%s\nZSTD_SYS_USE_PKG_CONFIG = "1"' "$setting")
  fi
fi

# By default each call between crates goes through a table that the loader must fill, which slows every start. With
# the first flag calls are direct, and the second asks the linker for full RELRO all the same.
direct_calls='[target."cfg(target_os = \"linux\")"]
rustflags = ["-Crelro-level=partial", "-Clink-arg=-Wl,-z,now"]'

wanted=$(printf '# Written by scripts/setup.sh for this machine.\n[env]\n%s\n\n%s' "$setting" "$direct_calls")
if [ "$(cat "$config" 2>/dev/null)" != "$wanted" ]; then
  case $setting in
    CXXFLAGS*) echo "No system RocksDB $oldest_rocksdb or later: cargo will build the bundled one (needs libclang)." >&2 ;;
  esac
  mkdir -p .cargo
  echo "$wanted" >"$config"
fi
