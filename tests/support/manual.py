"""Reads the manual's pages, and copies the project as a fresh clone would have it."""

import re
import shutil
import subprocess
import textwrap

from tests.support.needs import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for path in sorted((*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")))
}


def blocks(page, *languages):
    """Return the text of the page's code blocks that are in one of these languages."""
    pattern = rf"(?s)```(?:{'|'.join(languages)})\n(.*?) *```"
    return [textwrap.dedent(block) for block in re.findall(pattern, PAGES[page])]


def copy_project(folder):
    """Copy every file that git tracks or would track, with any uncommitted changes."""
    listing = "git", "ls-files", "--cached", "--others", "--exclude-standard"
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder
