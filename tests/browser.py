"""Opens a page in headless Chromium, and asks it a question."""

import html
import json
import os
import re
import shutil
import subprocess

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def probe(needs, page, expression):
    """The value of a JavaScript expression, once the page has loaded."""
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    needs(program := next(filter(None, found), None), "needs Chromium")
    script = f"onload = () => document.body.dataset.seen = JSON.stringify({expression})"
    text = re.sub(r"<meta http-equiv.*?>", "", page.read_text())  # it would forbid the script
    probed = page.with_name("probed.html")
    probed.write_text(text.replace("</body>", f"<script>{script}</script></body>"))
    command = [program, *FLAGS.split(), f"--user-data-dir={page.parent}/profile", "--dump-dom"]
    if os.geteuid() == 0:
        command.append("--no-sandbox")
    shown = subprocess.run([*command, probed.as_uri()], capture_output=True, text=True, timeout=120)
    return json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', shown.stdout)[1]))
