"""Data flows one way, and only the command line talks to the user."""

import ast
import subprocess
import sys
from pathlib import Path

import fieldsolve as fs

PACKAGE = Path(fs.__file__).parent
# A module may import from its own entry and from earlier ones.
ORDER = [
    "support", "profile", "io", "materials", "analytic", "electrostatics", "doping", "transport", "device", "steady",
    "transients", "detection", "montecarlo", "loading", "study", "plot", "cli", "__main__",
]  # fmt: skip
BLIND = {"io": {"profile"}}
UPWARD = {("support", "plot"), ("detection", "montecarlo")}  # so that results plot themselves


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        if path != PACKAGE / "__init__.py":
            yield path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path, ast.parse(path.read_text())


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module == "fieldsolve":
            yield from (alias.name for alias in node.names if alias.name != "__version__")
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("fieldsolve."):
            yield node.module.removeprefix("fieldsolve.")


def test_imports_run_one_way():
    wrong = []
    for owner, path, tree in modules():
        for name in imports(tree):
            top = name.split(".")[0]
            upward = ORDER.index(top) > ORDER.index(owner) and (owner, top) not in UPWARD
            if upward or {name, top} & BLIND.get(owner, set()):
                wrong.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert wrong == []


def test_the_library_never_prints_exits_or_evaluates():
    for owner, path, tree in modules():
        banned = {"eval", "exec", "sympy.sympify", "sympify", "parse_expr"}
        banned |= set() if owner == "cli" else {"print", "exit", "sys.exit"}
        assert not banned & {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}, path


def test_every_public_name_resolves_and_is_typed():
    tree = ast.parse((PACKAGE / "__init__.py").read_text())
    typed = {alias.asname for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names}
    assert typed - {None} == set(fs.__all__)
    subprocess.run([sys.executable, "-c", "from fieldsolve import *"], check=True)
