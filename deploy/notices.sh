#!/usr/bin/env bash
# Prints the licences and notices of all that a build of the daemon bundles, from the packages that were restored for it.
# Usage: deploy/notices.sh FOLDER/foresend.deps.json
set -euo pipefail
shopt -s nullglob nocaseglob

fail() {
  echo "error: $*" >&2
  exit 1
}

[[ -f ${1:-} ]] || fail "name the foresend.deps.json of a build."
cache=$(dotnet nuget locals global-packages --list --force-english-output | cut -d' ' -f2-)
apache=${APACHE_LICENCE:-/usr/share/common-licenses/Apache-2.0}
[[ -f $apache ]] || fail "$apache is missing. Set APACHE_LICENCE to a copy of the Apache License 2.0."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Some packages only name their licence. The terms of MIT's are the same as in ours.
sed -n '/^Permission is hereby granted/,$p' "$(dirname "$0")/../LICENSE" > "$work/MIT"
cp "$apache" "$work/Apache-2.0"

field() { sed -n "s|.*<$1[^>]*>\(.*\)</$1>.*|\1|p" "$2"/*.nuspec; }

echo "Foresend bundles the packages below. The texts that they refer to follow the list."
declare -A numbers=()
mapfile -t packages < <(sed -n 's|^ *"path": "\(.*\)",$|\1|p; s|^    "runtimepack\.\(.*\)": {$|\L\1|p' "$1")
((${#packages[@]} > 0)) || fail "$1 lists no package."
for package in "${packages[@]}"; do
  folder=${cache%/}/$package
  [[ -d $folder ]] || fail "$folder is missing. Build the daemon again."
  licence=$(field license "$folder")
  texts=("$folder"/licen[cs]e*)
  if ((${#texts[@]} == 0)); then
    [[ -f $work/$licence ]] || fail "$package has no text of its licence, '$licence'. Teach $0 where one is."
    texts=("$work/$licence")
  fi

  # Many packages carry the same long text, which is given once.
  references=()
  for text in "${texts[@]}" "$folder"/{*notice*,author[s]}; do
    tr -d '\r' < "$text" > "$work/text"
    sum=$(sha256sum < "$work/text")
    if [[ -z ${numbers[$sum]:-} ]]; then
      numbers[$sum]=$((${#numbers[@]} + 1))
      printf '\n\n======== Text %s ========\n\n' "${numbers[$sum]}" | cat - "$work/text" >> "$work/texts"
    fi
    references+=("${numbers[$sum]}")
  done

  copyright=$(field copyright "$folder")
  printf '\n%s %s\n    %s\n    Licence: %s. Texts: %s\n' "$(field id "$folder")" "${package#*/}" \
    "${copyright:-By $(field authors "$folder")}" "$licence" "${references[*]}"
done
cat "$work/texts"
