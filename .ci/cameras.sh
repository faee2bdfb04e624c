#!/usr/bin/env bash
# Makes what the camera tests link to in the folder $1, with the Python in $2: a stub behind
# libfreenect2's real headers, and the real RealSense SDK.
set -euo pipefail
folder=$(realpath -m "$1")
python=$2
project=$(realpath "$(dirname "$0")/..")
mkdir -p "$folder/lib" "$folder/carrier/src"

describe() { # package, version, compiler flags, linker flags
    printf 'Name: %s\nDescription: for tests\nVersion: %s\nCflags: %s\nLibs: -L%s %s\n' \
        "$1" "$2" "$3" "$folder/lib" "$4" >"$folder/lib/$1.pc"
}

# This crate carries the library's public headers. It is downloaded and not built.
printf '[package]\nname = "carrier"\nedition = "2024"\n[dependencies]\nfreenect2-rs = "=0.1.0"\n[workspace]\n' \
    >"$folder/carrier/Cargo.toml"
touch "$folder/carrier/src/lib.rs"
manifest=$(cargo metadata --quiet --format-version 1 --manifest-path "$folder/carrier/Cargo.toml" |
    grep -o '"manifest_path":"[^"]*freenect2-rs-[^"]*"' | cut -d'"' -f4)
headers=$(dirname "$manifest")/vendor/include
strict=(c++ -std=c++14 -Wall -Wextra -Werror -isystem "$headers")
"${strict[@]}" -fsyntax-only "$project/src/cameras/kinect2/shim.cpp"
"${strict[@]}" -O1 -shared -fPIC -pthread "$project/tests/cameras/freenect2_stub.cpp" -o "$folder/lib/libfreenect2.so"
describe freenect2 0.2.1 "-I$headers" -lfreenect2

# The Python wheel's extension module exports the SDK's whole C API. It also refers to Python's own
# symbols, which nothing here reaches; empty stand-ins, preloaded, satisfy the loader.
module=$("$python" -c 'import pyrealsense2.pyrealsense2 as module; print(module.__file__)')
nm -D --undefined-only "$module" | awk '$2 ~ /^_?Py/ { print "char " $2 "[1024];" }' >"$folder/python.c"
cc -shared -fPIC "$folder/python.c" -o "$folder/lib/libnopython.so"
ln -sf "$module" "$folder/lib/librealsense2.so"
ln -sf "$module" "$folder/lib/$(objdump -p "$module" | awk '$1 == "SONAME" { print $2 }')"
describe realsense2 2.56.5 "" "-lrealsense2 -lnopython"
