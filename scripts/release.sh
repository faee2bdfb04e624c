#!/usr/bin/env bash
# Builds the release archive and the Python wheel for this machine, in target/dist.
# Its arguments go to Cargo for the archive's binary, such as --no-default-features or --features kinect2.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
dist=$target/dist
mkdir -p "$dist"

cargo build --release --locked "$@"
name=warpfuse-$("$target/release/warpfuse" --version | cut -d' ' -f2)-$(rustc --print host-tuple)
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
root=$staging/$name
mkdir -p "$root"/{completions,licences,recordings}

cp "$target/release/warpfuse" README.md CHANGELOG.md LICENSE-* "$root"
cp -r configs docs "$root"
cp -r recordings/figure "$root/recordings"
"$root/warpfuse" completions bash >"$root/completions/warpfuse.bash"
"$root/warpfuse" completions zsh >"$root/completions/_warpfuse"
"$root/warpfuse" completions fish >"$root/completions/warpfuse.fish"

# The binary holds its dependencies, whose licences ask to go with it.
cargo tree --locked --edges normal,no-proc-macro --prefix none --format '{p} {l}' "$@" |
    sed '1d; s/ (\*)$//' | sort -u >"$root/licences/crates.txt"
shopt -s nullglob nocaseglob
while read -r crate version _; do
    for text in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${version#v}"/{licen[cs]e,copying,notice}*; do
        mkdir -p "$root/licences/$crate-${version#v}"
        cp -r "$text" "$root/licences/$crate-${version#v}"
    done
done <"$root/licences/crates.txt"

tar --create --gzip --owner 0 --group 0 --file "$dist/$name.tar.gz" --directory "$staging" "$name"
rm -f "$dist"/warpfuse-*.whl
"${PYTHON:-python3}" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$dist" .
ls "$dist/$name.tar.gz" "$dist"/warpfuse-*.whl
