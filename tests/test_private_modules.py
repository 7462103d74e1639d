"""No package reaches into another's private modules. import-linter cannot match a leading underscore."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "covband", ROOT / "worker/covband_worker", ROOT / "service/covband_service"]


def imported_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def test_private_modules_and_names_stay_in_their_package():
    trespasses = []
    for package in PACKAGES:
        for file in package.rglob("*.py"):
            home = ".".join(file.parent.relative_to(package.parent).parts) + "."
            for name in imported_names(file.read_text()):
                owner, is_private, rest = name.partition("._")
                if (
                    name.startswith("covband")
                    and is_private
                    and rest[0] != "_"
                    and not home.startswith(f"{owner}.")
                ):
                    trespasses.append(f"{file.relative_to(ROOT)} imports {name}")
    assert trespasses == []
