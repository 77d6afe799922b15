"""Runs the named benchmarks, or all of them: `python -m benchmarks [NAME ...]`.

A benchmark is one script in this folder. It prints ratios between things that it measured in the
same run, so that they mean much the same on any machine.
"""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def summary(script):
    return (ast.get_docstring(ast.parse(script.read_text("utf-8"))) or "").partition("\n")[0]


def main():
    scripts = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py"))}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        epilog="\n".join(f"{name}: {summary(path)}" for name, path in scripts.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all")
    names = parser.parse_args().names or list(scripts)
    if unknown := [name for name in names if name not in scripts]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(scripts)}")
    failed = []
    for name in names:
        print(f"\n== {name}: {summary(scripts[name])}", flush=True)
        # A process each, so that none inherits another's memory or caches.
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=FOLDER.parent).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
