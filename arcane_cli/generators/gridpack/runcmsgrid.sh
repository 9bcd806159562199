#!/bin/bash
# Writes cmsgrid_final.lhe in the current folder: ./runcmsgrid.sh EVENTS SEED CORES
# Exit code 74 is worth a retry. So is a signal; no other code is.
pack=$(cd "$([[ $0 == */* ]] && echo "${0%/*}" || echo .)" && pwd) || exit 74
export PATH=${PATH:-/usr/bin:/bin} TMPDIR=${TMPDIR:-$PWD}
rm -f cmsgrid_final.lhe
if ! "$pack/python/bin/python3" -I -c 'import numpy'; then
  echo "Error: the pack's Python does not run on this node. Check its C library against" \
    "glibc in $pack/pack.json, and that the whole pack was unpacked." >&2
  exit 74
fi
exec "$pack/python/bin/python3" -I -m arcane_cli gridpack-job "$pack" -- "$@"
