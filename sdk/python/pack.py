"""Packs the plugin in the working folder as one executable file: pack.py OUTPUT [PYTHON].

The same source and the same interpreter's path give the same bytes.
"""

import io
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

MAIN = b"from azbridge._process import main\n\nmain()\n"
# Isolated from the working folder, PYTHON* variables and the user's packages. A "#!" line has room for one argument.
FLAGS = "-IBXutf8"
PROBE = "import sys; assert sys.version_info >= (3, 10); import grpc, cryptography; print(sys.executable)"
NEEDS = "a plugin runs on Python 3.10 or later, with grpcio and cryptography outside the user's own site-packages"


def find_python(given: str) -> str:
    folders = ["/usr/bin", *os.get_exec_path()]  # the system's own is the likeliest to be on the server too
    for candidate in [given] if given else dict.fromkeys(os.path.join(f, "python3") for f in folders if os.path.isabs(f)):
        try:
            probe = subprocess.run([candidate, FLAGS, "-c", PROBE], capture_output=True, text=True)
        except OSError:
            continue
        if probe.returncode == 0:
            path = probe.stdout.splitlines()[-1]
            if len(path.split()) > 1 or len(os.fsencode(path)) > 200:
                sys.exit(f'a "#!" line cannot name {path}, which is too long or has a space; run "make build PYTHON=PATH"')
            return path
    sys.exit(f"{given or 'no python3 here'} will {'not ' if given else ''}do: {NEEDS}.\n"
             'On Debian, run "apt install python3-grpcio python3-cryptography". To name another Python, run "make build PYTHON=PATH".')


def walk(path: Path) -> Iterator[Path]:
    """A file, or a folder and all in it, less what editors and Python leave there."""
    if not (path.name.startswith((".", "#")) or path.name.endswith(("~", ".pyc")) or path.name == "__pycache__"):
        yield path
        for child in path.iterdir() if path.is_dir() else ():
            yield from walk(child)


def contents() -> dict[str, bytes]:
    own = [p for p in Path().iterdir() if p.suffix == ".py" or (p / "__init__.py").exists()]
    own = [p for p in own if not p.name.startswith("test_") and p.name not in ("tests", "vendor")]
    vendored = [p for p in Path("vendor").glob("*") if p.name != "bin"]  # pip's scripts name the machine's paths
    taken = dict.fromkeys([*sys.stdlib_module_names, "__main__", "grpc", "cryptography"], "a module that the kit may need")
    files = {"__main__.py": MAIN}
    for top in [Path(__file__).parent / "azbridge", *sorted(own), *sorted(vendored)]:
        if (module := top.name.removesuffix(".py")) in taken:
            sys.exit(f"{top} would hide {taken[module]}; rename it")
        taken[module] = str(top)
        for path in walk(top):
            if path.suffix in (".so", ".pyd", ".dylib"):
                sys.exit(f"{path} is compiled code, which Python cannot import from an archive; install it for the interpreter")
            name = path.relative_to(top.parent).as_posix()
            files[name + "/" * path.is_dir()] = b"" if path.is_dir() else path.read_bytes()
        # Without this file it is a namespace, and any installed package of that name would be imported in its place.
        if top.is_dir() and module.isidentifier() and any(top.rglob("*.py")):
            files.setdefault(f"{module}/__init__.py", b"")
    return files


def archive(python: str, files: dict[str, bytes]) -> bytes:
    out = io.BytesIO()
    out.write(os.fsencode(f"#!{python} {FLAGS}\n"))
    with zipfile.ZipFile(out, "w") as packed:  # not compressed, since versions of zlib differ
        for name in sorted(files):
            packed.writestr(zipfile.ZipInfo(name), files[name])  # dated 1980
    return out.getvalue()


def main(output: str, given: str = "") -> None:
    python, target = find_python(given), Path(output)
    packed = archive(python, contents())
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.new").absolute()
    try:
        draft.write_bytes(packed)
        draft.chmod(0o755)
        # Started as the host starts it, so that a module which was left out fails now.
        if subprocess.run([draft, "--check"], env=dict[str, str](), stdin=subprocess.DEVNULL).returncode != 0:
            sys.exit(f"the plugin does not start, so {target} was not written")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    print(f"wrote {target}, which runs on {python}")


if __name__ == "__main__":
    main(*sys.argv[1:])
