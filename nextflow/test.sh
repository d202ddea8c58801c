#!/bin/bash
# Compare the pipeline's results with those of the one-machine commands. For the options, give --help.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
export PATH=$here/bin:$PATH PYTHONDONTWRITEBYTECODE=1
exec scarbor-python "$here/tests/compare.py" "$@"
