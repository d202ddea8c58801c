"""Run the tools' tests against the Galaxy that serve.sh started, and fail unless every one ran and passed."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).resolve().parent


def main(arguments: list[str]) -> int:
    results = Path(os.environ["GALAXY_STATE"], "results.json")
    server = ["--galaxy-url", os.environ["GALAXY_URL"], "--key", os.environ["GALAXY_API_KEY"]]
    options = ["--test-data", str(HERE / "test-data"), "--parallel-tests", "3", "--output-json", str(results)]
    options += ["--history-per-test-case", "--with-reference-data"]  # or a test of a built-in genome is skipped
    status = subprocess.call(["galaxy-tool-test", *server, *options, *arguments])
    tests = json.loads(results.read_text())["tests"] if results.exists() else []
    failed = [test for test in tests if test["data"]["status"] != "success"]
    for test in failed:
        data = test["data"]
        reasons = [data.get("execution_problem"), *data.get("output_problems", ()), data.get("job", {}).get("stderr")]
        print(f"FAILED {test['id']}", *(reason[:1000] for reason in reasons if reason), sep="\n")
    # A tool that Galaxy cannot load has no tests to fail, so they are counted here.
    written = sum(len(ElementTree.parse(tool).findall("tests/test")) for tool in HERE.glob("scarbor_stream_*.xml"))
    expected = max(len(tests), 1) if arguments else written
    print(f"{len(tests) - len(failed)} of {expected} tool tests passed.")
    return status or int(len(tests) - len(failed) != expected)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
