"""The Khronos glTF validator."""

import json
import subprocess
from pathlib import Path

VALIDATE = """
require('gltf-validator').validateBytes(new Uint8Array(require('fs').readFileSync(process.argv[1])))
  .then(report => console.log(JSON.stringify(report)))
"""


def validate(path: Path) -> dict:
    report = json.loads(subprocess.run(["node", "-e", VALIDATE, path], capture_output=True, check=True).stdout)
    assert report["issues"]["numErrors"] == report["issues"]["numWarnings"] == 0, report["issues"]
    return report["info"]
