"""axe-core's accessibility rules. npm fetches it on first use, into the user's cache."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

from cogrig.core.files import write_whole

VERSION, SHA256 = "4.14.1", "29348999450cdf2849a8e70b7912fc2da85a849da39c0d0d5394f51d4a9ed95c"
RUN = """async () => {
  const rules = { "target-size": { enabled: true } };
  const { violations } = await axe.run({ iframes: false, resultTypes: ["violations"], rules });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html.slice(0, 150)}`));
}"""


def source(npm):
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", f"cogrig/axe-core-{VERSION}.js")
    if not path.is_file():
        with tempfile.TemporaryDirectory() as scratch:
            options = ["--prefix", scratch, "--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run([npm, "install", *options, f"axe-core@{VERSION}"], check=True, timeout=300)
            script = Path(scratch, "node_modules/axe-core/axe.min.js").read_bytes()
        assert hashlib.sha256(script).hexdigest() == SHA256
        write_whole(path, script)
    return path.read_text("utf-8")


def violations(page, script):
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ {script} }}")
    return page.evaluate(RUN)
