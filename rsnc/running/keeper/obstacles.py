"""Why this host gives a user no namespaces, and what to do about it."""

import sys
from pathlib import Path

WITHOUT = "A UDP program needs none: give its flow `listen` and `replies: true`."

# A setting, the value that forbids, and one that allows.
_SWITCHES = (
    ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
    ("kernel.unprivileged_userns_clone", "0", "1"),
    ("user.max_user_namespaces", "0", "10000"),
    ("user.max_net_namespaces", "0", "10000"),
    ("user.max_mnt_namespaces", "0", "10000"),
    ("user.max_pid_namespaces", "0", "10000"),
)


def remedy(root: Path = Path("/")) -> str:
    """Call it from outside the run's namespaces, where these settings are the host's."""
    if sys.platform != "linux":
        return f"They need Linux. {WITHOUT}"
    for name, forbids, allows in _SWITCHES:
        if _read(root / "proc/sys" / name.replace(".", "/")).strip() == forbids:
            return (
                f"It has {name}={forbids}. An administrator can allow them with: sysctl -w {name}={allows}. {WITHOUT}"
            )
    if (root / ".dockerenv").exists() or (root / "run/.containerenv").exists():
        options = "--security-opt seccomp=unconfined --security-opt apparmor=unconfined"
        return f"This is a container; start it with {options}. {WITHOUT}"
    return f"Ask its administrator to allow user namespaces, or run as root. {WITHOUT}"


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
