#!/usr/bin/env bash
# Installs cutform from this folder, from its last commit by a git URL, and from its packaged crates. Each command must
# work away from the checkout. The dependencies are built once, in the target folder.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

try() (
  unset CARGO_TARGET_DIR
  cd "$work/$1"
  PATH="$PWD/bin:$PATH"
  cutform list | sed -n '/^Cases/,/^Forms/s/^  \([a-z_]*\) .*/\1/p' | xargs -r -n 1 cutform check
  cutform run couette | grep centre_rotation
  cutform new plugin geometry shape
  (cd shape && cargo build --release --offline)
  CUTFORM_PLUGIN_PATH=shape/target/release cutform run shape/case.ron | grep area
)

export CARGO_TARGET_DIR=$target
cargo install --locked --root "$work/path" --path .
try path
cargo install --locked --root "$work/git" --git "file://$root" cutform
try git

# Packaging builds each crate from its archive alone. The archives are then put together again, and installed.
cargo package --workspace --locked --allow-dirty
mkdir "$work/crates"
patches=()
for archive in "$target"/package/cutform*.crate; do
  tar -xzf "$archive" -C "$work/crates"
  folder=$(basename "$archive" .crate)
  name=${folder%-*}
  if [ "$name" = cutform ]; then main=$folder; else patches+=(--config "patch.crates-io.$name.path='$work/crates/$folder'"); fi
done
cargo install "${patches[@]}" --root "$work/packaged" --path "$work/crates/$main"
try packaged
echo "all three installations work"
