#!/usr/bin/env bash
# Builds a release into artifacts/release: an archive for each runtime, Debian packages, NuGet packages and checksums.
# Usage: deploy/release.sh [RUNTIME...]. It needs the .NET SDK, GNU tar, dpkg-deb, zip for Windows, and no root.
set -euo pipefail
cd "$(dirname "$0")/.."
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1
umask 022

fail() {
  echo "error: $*" >&2
  exit 1
}

known=(linux-x64 linux-arm64 linux-musl-x64 win-x64 osx-arm64)
runtimes=("${@:-${known[@]}}")
tools=(dotnet tar gzip sha256sum)
for runtime in "${runtimes[@]}"; do
  [[ " ${known[*]} " == *" $runtime "* ]] || fail "unknown runtime '$runtime'. Name none, or some of: ${known[*]}."
  case $runtime in
    linux-x64 | linux-arm64) tools+=(dpkg-deb) ;;
    win-*) tools+=(zip) ;;
  esac
done
for tool in "${tools[@]}"; do
  command -v "$tool" > /dev/null || fail "$tool is missing. Install it, and run this again."
done

version=$(sed -n 's|.*<Version>\(.*\)</Version>.*|\1|p' Directory.Build.props)
grep -qx "## $version" CHANGELOG.md || fail "CHANGELOG.md has no section '## $version'. Write one first."

# The release is made beside its place and moved there whole, so that a failed build never looks like a finished one.
mkdir -p artifacts
work=$(mktemp -d "$PWD/artifacts/release.XXXXXX")
trap 'rm -rf "$work"' EXIT
out=$work/release
mkdir "$out"

# The analyzers belong to the ordinary build. Here they would only repeat themselves for each runtime.
build=(--configuration Release --artifacts-path "$PWD/artifacts/build" --verbosity quiet
  -p:ContinuousIntegrationBuild=true -p:RunAnalyzers=false)

# publish RUNTIME FOLDER [FLAG...] leaves the program there: one file, but a folder for Windows, where only that form
# starts under Wine and so can be tested.
publish() {
  local single=true
  [[ $1 != win-* ]] || single=false
  dotnet publish src/Daemon "${build[@]}" --runtime "$1" --self-contained -p:PublishSingleFile=$single --output "$2" \
    "${@:3}"
  rm -f "$2"/*.{pdb,xml}
}

# notices [RUNTIME] prints those of the last build for it.
notices() { deploy/notices.sh "artifacts/build/bin/Daemon/release${1:+_$1}/foresend.deps.json"; }

generate() {
  local daemon=(dotnet artifacts/build/bin/Daemon/release/foresend.dll generate)
  mkdir -p "$work/common/completions"
  "${daemon[@]}" bash > "$work/common/completions/foresend.bash"
  "${daemon[@]}" zsh > "$work/common/completions/_foresend"
  "${daemon[@]}" fish > "$work/common/completions/foresend.fish"
  "${daemon[@]}" man > "$work/common/foresend.1"
  "${daemon[@]}" schema > "$work/common/foresend.schema.json"
  cp -r README.md CHANGELOG.md SECURITY.md LICENSE docs "$work/common"
  cp "$work/common/foresend.schema.json" "$out"
}

archive() {
  local name=foresend-$version-$1
  publish "$1" "$work/$name"
  cp -r "$work/common/." "$work/$name"
  notices "$1" > "$work/$name/THIRD-PARTY-NOTICES.txt"
  [[ $1 != linux-* ]] || cp deploy/foresend@.service "$work/$name"
  if [[ $1 == win-* ]]; then
    (cd "$work" && zip --quiet --recurse-paths -X "$out/$name.zip" "$name")
  else
    tar --create --gzip --sort=name --owner=0 --group=0 --numeric-owner --file "$out/$name.tar.gz" -C "$work" "$name"
  fi
  rm -r "${work:?}/$name"
}

# debian RUNTIME ARCHITECTURE
debian() {
  local root=$work/debian-$2 common=$work/common
  local share=$root/usr/share maintainer="The Foresend project <${DEBEMAIL:-nobody@foresend.invalid}>"

  # Here libsodium lies beside the program, so a user without a home has nothing to unpack.
  publish "$1" "$root/usr/lib/foresend" --no-build -p:IncludeNativeLibrariesForSelfExtract=false
  chmod 644 "$root"/usr/lib/foresend/*.so
  mkdir -p "$root"/{DEBIAN,etc/foresend,usr/lib/systemd/system,usr/bin} "$share"/{doc/foresend,man/man1}
  ln -s ../lib/foresend/foresend "$root/usr/bin/foresend"
  sed 's|/usr/local/bin/|/usr/bin/|' deploy/foresend@.service > "$root/usr/lib/systemd/system/foresend@.service"
  install -D -m 644 "$common/completions/foresend.bash" "$share/bash-completion/completions/foresend"
  install -D -m 644 "$common/completions/_foresend" -t "$share/zsh/vendor-completions"
  install -D -m 644 "$common/completions/foresend.fish" -t "$share/fish/vendor_completions.d"
  install -D -m 644 "$common/foresend.schema.json" -t "$share/foresend"
  gzip -9n < "$common/foresend.1" > "$share/man/man1/foresend.1.gz"
  cp -r "$common"/{*.md,docs} "$share/doc/foresend"
  { cat LICENSE && echo && notices "$1"; } > "$share/doc/foresend/copyright"
  printf 'foresend (%s) stable; urgency=medium\n\n  * See CHANGELOG.md.\n\n -- %s  %s\n' \
    "$version" "$maintainer" "$(date --rfc-email --utc)" | gzip -9n > "$share/doc/foresend/changelog.gz"

  install deploy/debian/{postinst,prerm,postrm} "$root/DEBIAN"
  sed -e "s/@VERSION@/$version/; s/@ARCHITECTURE@/$2/; s/@MAINTAINER@/$maintainer/" \
    -e "s/@SIZE@/$(du -sk "$root" | cut -f1)/" deploy/debian/control > "$root/DEBIAN/control"
  (cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum > DEBIAN/md5sums)
  dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/foresend_${version}_$2.deb" > /dev/null
  rm -r "$root"
}

echo "Packing for NuGet"
built=$(dotnet build src/Daemon "${build[@]}") || fail "the build failed: $built"
notices > "$work/THIRD-PARTY-NOTICES.txt"
for project in src/*/*.csproj; do
  dotnet pack "$project" "${build[@]}" --output "$out" -p:ThirdPartyNotices="$work/THIRD-PARTY-NOTICES.txt"
done
generate

for runtime in "${runtimes[@]}"; do
  echo "Building for $runtime"
  archive "$runtime"
  case $runtime in
    linux-x64) debian "$runtime" amd64 ;;
    linux-arm64) debian "$runtime" arm64 ;;
  esac
done

(cd "$out" && sha256sum -- * > "$work/SHA256SUMS" && mv "$work/SHA256SUMS" .)
rm -rf artifacts/release
mv "$out" artifacts/release
echo "Foresend $version is in artifacts/release:"
ls artifacts/release
