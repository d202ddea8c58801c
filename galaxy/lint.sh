#!/usr/bin/env bash
# Lint the tools with planemo, from PLANEMO_VENV or else installed into .tools/planemo.
set -euo pipefail
cd "$(dirname "$0")/.."
source galaxy/venv.sh

[[ -n ${PLANEMO_VENV-} ]] || tool_venv planemo planemo==0.75.47
"${PLANEMO_VENV:-.tools/planemo}/bin/planemo" lint --fail_level warn --report_level warn galaxy/scarbor_stream_*.xml
echo "The Galaxy tools pass planemo lint."
