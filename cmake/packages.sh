# shellcheck shell=bash
# install_missing PACKAGE...: names the Debian packages that are missing, and installs them.
install_missing() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is no Debian system, so these, or their like, must be there already: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    if ! dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed; then
      missing+=("$package")
    fi
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing the Debian packages that are missing: ${missing[*]}"
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  if ! { "${as_root[@]}" apt-get update -qq && "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"; }; then
    echo "That failed. Have an administrator run: apt-get install ${missing[*]}" >&2
    return 1
  fi
}
