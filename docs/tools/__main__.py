"""Build the manual as a site. Any warning, such as a broken link, fails the build."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.tools.examples import COUNTRY_PAGE, ROOT, copy_public_data, run_page, sittings, with_outputs
from docs.tools.pictures import draw

SITE = ROOT / "build" / "manual"
REFERENCE = Path(os.environ.get("FIRMGAS_REFERENCE_DATA", ROOT.parent / "shared"))


def refresh(page: Path, folder: Path) -> None:
    if page == COUNTRY_PAGE:
        if not REFERENCE.is_dir():
            print(f"Skipping {page.name}: set FIRMGAS_REFERENCE_DATA to refresh it", file=sys.stderr)
            return
        copy_public_data(REFERENCE, folder)
    print(f"Running the examples of {page.relative_to(ROOT)}", file=sys.stderr)
    runs = list(run_page(page, folder))
    page.write_text(with_outputs(page.read_text("utf-8"), runs), "utf-8", newline="\n")
    if figures := {page.parent / name: run.figures[0] for run in runs if (name := run.example["picture"])}:
        draw(figures)


def build(out: Path) -> int:
    """From scratch, since Sphinx warns only of the pages that it reads anew."""
    with tempfile.TemporaryDirectory() as trees:
        return build_main(["-q", "-W", "-c", str(ROOT / "docs"), "-d", trees, str(ROOT), str(out)])


def main() -> int:
    parser = argparse.ArgumentParser(prog="python dev.py docs", description=__doc__)
    parser.add_argument("--refresh", action="store_true", help="first rewrite the outputs and pictures")
    parser.add_argument("--out", type=Path, default=SITE, help="the folder to build in")
    arguments = parser.parse_args()
    if arguments.refresh:
        for pages in sittings().values():
            if any("\n```output\n" in page.read_text("utf-8") for page in pages):
                with tempfile.TemporaryDirectory() as folder:
                    for page in pages:
                        refresh(page, Path(folder))
    if (out := arguments.out.resolve()) == SITE:
        shutil.rmtree(out, ignore_errors=True)
    if not (status := build(out)):
        print(f"Open {(out / 'index.html').as_uri()}")
    return status


if __name__ == "__main__":
    sys.exit(main())
