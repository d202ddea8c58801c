"""Run the modules' real scripts without Nextflow, each in a folder of its own. Python stands in for the channels."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

PIPELINE = Path(__file__).parent.parent


class Rendered:
    def __init__(self, work):
        self.work, self.params, self.stub, self.ran = work, {}, False, set()
        command = ["groovy", PIPELINE / "tests/render.groovy"]
        self.groovy = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def close(self):
        self.groovy.communicate()

    def task(self, name, *inputs):
        """The task's outputs by their `emit` name: the files of each, and then its variables."""
        (module,) = PIPELINE.glob(f"modules/*/{name}/main.nf")
        request = {"module": module, "config": PIPELINE / "conf/modules.config", "inputs": inputs}
        request |= {"params": self.params, "stub": self.stub}
        print(json.dumps(request, default=str), file=self.groovy.stdin, flush=True)
        task = json.loads(self.groovy.stdout.readline() or '{"error": "groovy ended"}')
        assert "error" not in task, f"{module} cannot be rendered: {task['error']}"
        folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=self.work))
        for link, target in task["links"].items():
            (folder / link).parent.mkdir(parents=True, exist_ok=True)
            (folder / link).symlink_to(target)
        parts = [part for output in task["outputs"].values() for part in output["parts"]]
        ending = [f'echo "${part["name"]}" > .{part["name"]}' for part in parts if part["kind"] == "env"]
        if name not in self.ran:
            ending += [f'test -n "$({part["name"]})"' for part in parts if part["kind"] == "eval"]
        (folder / ".command.sh").write_text("\n".join([task["script"], *ending]))
        done = subprocess.run(["bash", "-euo", "pipefail", ".command.sh"], cwd=folder, capture_output=True, text=True)
        assert not done.returncode, f"{module} ended with status {done.returncode}:\n{task['script']}\n{done.stderr}"
        self.ran.add(name)
        outputs = {}
        for emit, output in task["outputs"].items():
            outputs[emit] = []
            for part in output["parts"]:
                if part["kind"] == "path":
                    found = sorted(path for pattern in _expanded(part["name"]) for path in folder.glob(pattern))
                    assert found or output["optional"], f"{module} did not write {part['name']}"
                    outputs[emit] += found
                elif part["kind"] == "env":
                    outputs[emit].append((folder / f".{part['name']}").read_text())
        return outputs

    def pipeline(self, params):
        """The folder of the results, as main.nf would make it."""
        self.params, workflow = params, params["workflow"]
        meta = {"id": workflow}
        if workflow == "refine":
            return self.task("refine", [meta, params["matrix"]])["results"][0]
        reads, reference = self._reads(meta), self._reference(meta)
        barcodes, names, germline, sites, regions, tree = (
            params[name] if isinstance(params.get(name), Path) else []
            for name in ("barcodes", "names", "germline", "sites", "regions", "tree")
        )
        inputs = [meta, *reads, barcodes, names], reference, germline, sites, regions
        if params.get("one_task"):
            return self.task(workflow, *inputs, *[tree] * (workflow != "cluster"))["results"][0]
        plan, count = self.task("plan", *inputs, workflow)["plan"]
        shards = [self.task("scan", [meta, plan, n, *reads], reference)["shard"][0] for n in range(int(count))]
        (fit,) = self.task("tree", [meta, plan, shards], tree)["fit"]
        parts = [self.task("genotype", [meta, plan, fit, n, shard])["part"][0] for n, shard in enumerate(shards)]
        return self.task("merge", [meta, plan, fit, parts])["results"][0]

    def _reads(self, meta):
        if given := self.params.get("input"):
            sheet, listing = self.task("sheet", [meta, given, given])["sheet"]
            rows = json.loads(listing.read_text())["files"]
            files = [(given.parent / row["bam"], row["index"] and given.parent / row["index"]) for row in rows]
        else:
            sheet, files = [], [(self.params["bam"], self.params.get("bai"))]
        indexes = {bam: index or Path(f"{bam}.bai") for bam, index in files}
        if bare := [bam for bam, index in indexes.items() if not index.exists()]:
            indexes |= zip(bare, self.task("index", [meta, [], bare])["indexes"], strict=True)
        return sheet, list(indexes), list(indexes.values())

    def _reference(self, meta):
        fasta = self.params["fasta"]
        if Path(f"{fasta}.fai").exists():
            return meta, fasta, f"{fasta}.fai", []
        built = self.task("faidx", [meta, fasta])
        return meta, built["fasta"] or fasta, built["fai"], built["gzi"]


def _expanded(pattern):
    """a.{b,c} is a.b and a.c."""
    match = re.fullmatch(r"(.*)\{(.*)\}", pattern)
    return [match[1] + ending for ending in match[2].split(",")] if match else [pattern]
