"""Using a page in Chromium, as a reader would."""

import html
import json
import re
import subprocess

from tests.programs import headless

CATCH = "<script>window.seen = {errors: []}; onerror = (message) => seen.errors.push(message)</script>"
RUN = """<script>
const shown = (selector) => [...document.querySelectorAll(selector)].filter((one) => one.checkVisibility());
const texts = (selector) => shown(selector).map((one) => one.textContent);
window.onload = async () => {
  try { %s } catch (error) { seen.errors.push(String(error)); }
  document.title = JSON.stringify(seen);
};
</script>"""


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def visited(program, page, script, fragment=""):
    """Run the script in a copy of the page that lies beside it, and return what it put in `seen`."""
    copy = page.with_name("visited.html")
    copy.write_text(page.read_text().replace("<body>", f"<body>{CATCH}").replace("</body>", RUN % script))
    command = [program("chromium"), *headless(page.parent / "profile"), copy.as_uri() + fragment]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
