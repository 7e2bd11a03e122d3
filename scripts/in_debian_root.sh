#!/usr/bin/env bash
# Run a command on this checkout inside a Debian root, building the root on first use.
# usage: in_debian_root.sh SUITE COMMAND...
set -euo pipefail

[ "$(id -u)" = 0 ] || exec sudo --preserve-env=MULTISCALE_ROOTS,CI bash "$0" "$@"
suite=$1
shift
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${MULTISCALE_ROOTS:-/var/cache/multiscale-roots}/$suite

if [ ! -e "$root/.bootstrapped" ]; then
  bash "$checkout/scripts/install_packages.sh" roots
  # On a Debian host reuse its mirror; elsewhere debootstrap picks its own.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  mkdir -p "$root"
  debootstrap --variant=minbase "$suite" "$root" "$mirror" /usr/share/debootstrap/scripts/sid
  apt-config dump | grep '^Acquire::Check-' >"$root/etc/apt/apt.conf.d/90host" || true
  touch "$root/.bootstrapped"
fi
cp -L /etc/hosts /etc/resolv.conf "$root/etc/"

# The mounts live in a private namespace, so they vanish when the command ends.
exec unshare --mount bash -euc '
  root=$1 checkout=$2
  shift 2
  mkdir -p "$root/mnt/checkout"
  mount -t proc proc "$root/proc"
  mount --rbind /dev "$root/dev"
  mount --bind "$checkout" "$root/mnt/checkout"
  if [ -d "$checkout/../shared" ]; then
    mkdir -p "$root/mnt/shared"
    mount --bind "$checkout/../shared" "$root/mnt/shared"
  fi
  exec chroot "$root" env -i -C /mnt/checkout HOME=/root LANG=C.UTF-8 CI="${CI:-}" \
    PATH=/usr/sbin:/usr/bin:/sbin:/bin PYTHONDONTWRITEBYTECODE=1 \
    ${OPENBLAS_CORETYPE:+OPENBLAS_CORETYPE=$OPENBLAS_CORETYPE} \
    ${OPENBLAS_L2_SIZE:+OPENBLAS_L2_SIZE=$OPENBLAS_L2_SIZE} \
    bash -ec "bash scripts/install_packages.sh test; exec \"\$@\"" - "$@"
' - "$root" "$checkout" "$@"
