#!/usr/bin/env bash
# What test.sh runs inside the image: check.sh VERSION NUMBER_OF_KERNELS
set -euo pipefail
trap 'echo "error: in the image, this failed: $BASH_COMMAND" >&2' ERR
version=$1 kernels=$2
package=$(echo /opt/scarbor-stream/lib/python3*/site-packages/scarbor_stream)
cd /tmp

# The conditions: an unknown user, no HOME, a read-only root, and no route to anywhere.
[[ -z $(getent passwd "$(id -u)") && -z ${HOME-} ]]
grep -Eq '^[^ ]+ / [^ ]+ ro[, ]' /proc/mounts
[[ -z $(tail -n +2 /proc/net/route) ]]

# The contents.
[[ $(scarbor-stream --version) == *" $version" ]]
ps -p $$ >/dev/null
[[ -z $(type -P cc gcc clang ld pip) ]]
[[ -z $(find /opt ! -type l ! -perm -o+r) ]]
[[ $(find "$package" -name '*.so' | wc -l) -eq $kernels ]]
[[ $(uname -m) != x86_64 ]] || grep -rqa --include '*.so' _avx2 "$package"

# The host's Python settings, which Apptainer passes on, must not reach the command.
mkdir host
echo 'raise SystemExit("a module of the host was imported")' >host/numpy.py
PYTHONPATH=/tmp/host scarbor-stream demo -o demo --threads 2 </dev/null | tee demo.log
grep -Eq 'site F1 (0\.[89]|1\.0)' demo.log
for file in calls.vcf.gz calls.vcf.gz.tbi tree.nwk tree.png report.html; do
    [[ -s demo/results/$file ]]
done
