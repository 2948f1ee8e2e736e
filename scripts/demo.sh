#!/bin/sh
# Optimise the quarter five-spot. The case and its results go under results/ in this folder.
set -eu
mkdir -p results
[ -f results/five_spot.toml ] || (cd results && fvedg example five_spot >/dev/null)
exec fvedg optimize results/five_spot.toml --out results/five_spot
