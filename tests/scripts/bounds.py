"""For scripts/lowest: names each lower bound in pyproject.toml that was not installed, and so is untested."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version


def lowest(allowed: SpecifierSet) -> Version | None:
    return next((Version(bound.version) for bound in allowed if bound.operator == ">="), None)


def main() -> int:
    tree = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
    project, extras = tree["project"], tree["project"]["optional-dependencies"]
    declared = [*tree["build-system"]["requires"], *project["dependencies"]]
    declared += [text for extra in ("solve", "cluster", "test", "bench") for text in extras[extra]]
    untested = [
        f"{need} was installed at {version(need.name)}"
        for need in map(Requirement, declared)
        if need.name != project["name"] and Version(version(need.name)) != lowest(need.specifier)
    ]
    for line in untested:
        print(line, file=sys.stderr)
    # A later Python may rightly need later releases.
    return bool(untested) and sys.version_info[:2] == lowest(SpecifierSet(project["requires-python"])).release


if __name__ == "__main__":
    sys.exit(main())
