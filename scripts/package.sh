#!/bin/sh
# Packs a built binary, with its service unit, shell completions and manual pages, as a tarball and a .deb.
# Usage: package.sh VIRIYA FOLDER
set -eu
umask 022
mkdir -p "$2"
viriya=$(realpath "$1")
out=$(realpath "$2")
cd "$(dirname "$0")/.."
version=$("$viriya" --version | cut -d ' ' -f 2)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Fills the folder $1 with what belongs under the prefix $2, where zsh looks in the folder $3.
lay_out() {
  mkdir -p "$1/bin" "$1/lib/systemd/system" "$1/share/doc/viriya" "$1/share/bash-completion/completions" \
    "$1/share/zsh/$3" "$1/share/fish/vendor_completions.d"
  install -s "$viriya" "$1/bin/viriya"
  sed "s|/usr/local/bin/|$2/bin/|" docs/viriya.service >"$1/lib/systemd/system/viriya.service"
  "$viriya" completions bash >"$1/share/bash-completion/completions/viriya"
  "$viriya" completions zsh >"$1/share/zsh/$3/_viriya"
  "$viriya" completions fish >"$1/share/fish/vendor_completions.d/viriya.fish"
  "$viriya" manuals "$1/share/man/man1"
  gzip -9n "$1"/share/man/man1/*.1
  cp -R README.md SPEC.md LICENSE-MIT LICENSE-APACHE docs spec "$1/share/doc/viriya"
  cp -R fixtures/examples "$1/share/doc/viriya/examples"
  chmod -R u=rwX,go=rX "$1"
}

name=viriya-$version-$(uname -m)-$(uname -s | tr '[:upper:]' '[:lower:]')
lay_out "$work/$name" /usr/local site-functions
tar -C "$work" --sort=name --owner=0 --group=0 -czf "$out/$name.tar.gz" "$name"
echo "$out/$name.tar.gz"

if ! command -v dpkg-shlibdeps >/dev/null; then
  echo "There is no dpkg-dev, so no .deb was made." >&2
  exit
fi
root=$work/root
lay_out "$root/usr" /usr vendor-completions
cat LICENSE-MIT LICENSE-APACHE >"$root/usr/share/doc/viriya/copyright"
mkdir "$root/DEBIAN" "$work/debian"
printf 'Source: viriya\n\nPackage: viriya\nArchitecture: any\n' >"$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O root/usr/bin/viriya)
cat >"$root/DEBIAN/control" <<CONTROL
Package: viriya
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The Viriya authors
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: ${libraries#shlibs:Depends=}, passwd
Section: net
Priority: optional
Description: resource-metered blockchain runtime for MeTTa
 Runs MeTTa under a meter, and commits it to a ledger that anyone can replay.
CONTROL
# The service is not started, since it has no chain yet. Removing the package leaves the ledger and its user.
cat >"$root/DEBIAN/postinst" <<'SCRIPT'
#!/bin/sh
set -e
[ "$1" = configure ] || exit 0
getent passwd viriya >/dev/null || useradd --system --home-dir /var/lib/viriya --shell /usr/sbin/nologin viriya
[ -d /var/lib/viriya ] || install -d -o viriya -m 700 /var/lib/viriya
[ ! -d /run/systemd/system ] || systemctl daemon-reload
SCRIPT
chmod 755 "$root/DEBIAN/postinst"
deb=$out/viriya_${version}_$(dpkg --print-architecture).deb
dpkg-deb --root-owner-group -Zgzip --build "$root" "$deb" >/dev/null
echo "$deb"
