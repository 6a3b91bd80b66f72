#!/usr/bin/env bash
# Packs signet_VERSION_ARCH.deb into the current folder and prints its name. Needs dpkg-dev and binutils.
#
#   deploy/debian/build.sh [BINARY]      without BINARY, it makes a dist build

# shellcheck source-path=SCRIPTDIR source=../binary.sh
source "$(dirname "$0")/../binary.sh"

(($# <= 1)) || fail "usage: build.sh [BINARY]"
command -v dpkg-shlibdeps >/dev/null || fail "dpkg-shlibdeps is missing: apt-get install dpkg-dev"
here=$root/deploy/debian tree=$work/debian/signet
signet=$tree/usr/bin/signet
place_binary "$signet" "$@"
# To dpkg, only a tilde makes a pre-release older than its release.
version=$("$signet" --version | sed 's/^signet //; s/-/~/g')
architecture=$(dpkg --print-architecture)
maintainer="${DEBFULLNAME:-Signet maintainers} <${DEBEMAIL:-signet@example.com}>"

# put PATH: writes standard input to that path in the package.
put() {
  install -D -m 644 /dev/stdin "$tree/$1"
}

put etc/signet/signet.toml <"$here/signet.toml"
put lib/systemd/system/signet.service <"$here/signet.service"
"$signet" completions bash | put usr/share/bash-completion/completions/signet
"$signet" completions zsh | put usr/share/zsh/vendor-completions/_signet
"$signet" completions fish | put usr/share/fish/vendor_completions.d/signet.fish
mkdir -p "$tree/usr/share/man/man1" "$tree/usr/share/doc/signet/examples"
"$signet" manpages "$tree/usr/share/man/man1"
gzip -9n "$tree"/usr/share/man/man1/*
cp -r --no-preserve=mode "$root"/docs/. "$tree/usr/share/doc/signet"
install -m 644 "$root"/deploy/{machines,monitoring}/* "$tree/usr/share/doc/signet/examples"
# The database password may be written into it.
chmod 640 "$tree/etc/signet/signet.toml"

install -D -t "$tree/DEBIAN" "$here"/{postinst,prerm,postrm}
echo /etc/signet/signet.toml | put DEBIAN/conffiles
(cd "$tree" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum) | put DEBIAN/md5sums
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$signet")
put DEBIAN/control <<END
Package: signet
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk "$tree" | cut -f1)
Depends: ${libraries#shlibs:Depends=}, adduser, ca-certificates
Suggests: sqlite3
Section: net
Priority: optional
Description: clustered OAuth 2.0 and OpenID Connect server
 Signet signs people in, issues JWTs, and tells any service whether a token
 is still good and what its holder may touch. It runs alone on SQLite, or in
 one or more machine rooms on PostgreSQL or MariaDB with Redis.
END

package=signet_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip -z6 --build "$tree" "$package" >/dev/null
echo "$package"
