#!/usr/bin/env bash
# Builds the release archive and the Python wheel for this machine, in target/dist.
# It takes Cargo's --no-default-features and --features=LIST, for the archive's binary.
set -euo pipefail
for argument in "$@"; do
    if [[ $argument != --no-default-features && $argument != --features=* ]]; then
        echo "$argument is not understood. Give only --no-default-features and --features=LIST." >&2
        exit 2
    fi
done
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
cp -R configs docs "$root"
cp -R recordings/figure "$root/recordings"
"$root/warpfuse" completions bash >"$root/completions/warpfuse.bash"
"$root/warpfuse" completions zsh >"$root/completions/_warpfuse"
"$root/warpfuse" completions fish >"$root/completions/warpfuse.fish"

# The binary holds its dependencies, whose licences ask to go with it. Some crates only name theirs, with their repository.
cargo tree --locked --edges normal,no-proc-macro --prefix none --format '{p} {l} {r}' "$@" |
    sed '1d; s/ (\*)$//' | sort -u >"$root/licences/crates.txt"
shopt -s nullglob nocaseglob
while read -r crate version _; do
    for text in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${version#v}"/{licen[cs]e,copying,notice}*; do
        mkdir -p "$root/licences/$crate-${version#v}"
        cp -R "$text" "$root/licences/$crate-${version#v}"
    done
done <"$root/licences/crates.txt"

tar --create --gzip --owner 0 --group 0 --file "$dist/$name.tar.gz" --directory "$staging" "$name"
rm -f "$dist"/warpfuse-*.whl
CARGO_TARGET_DIR=$target/without-viewer \
    "${PYTHON:-python3}" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$dist" .
ls "$dist/$name.tar.gz" "$dist"/warpfuse-*.whl
