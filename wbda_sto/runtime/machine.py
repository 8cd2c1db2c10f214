"""How much of this machine the process may use: psutil and os see the host, and not a container or a job."""

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_PROCESS = Path("/proc/self")
_NO_LIMIT = 2**62  # cgroups v1 writes "none" as a number above this


def available_threads() -> int:
    """The number of cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    job = _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE") or cores
    return math.ceil(min(cores, job, *map(_cpu_quota, _limiting_groups("cpu"))))


def available_memory() -> float:
    """The bytes that this process may still take."""
    rooms = [psutil.virtual_memory().available, *map(_memory_room, _limiting_groups("memory"))]
    # Not every SLURM site uses cgroups. Some watch the job's resident memory, or limit its address space.
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"):
        rooms.append(mebibytes * 2**20 - resident_memory())
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            rooms.append(address_space - process.memory_info().vms)
    return float(max(0, min(rooms)))


def resident_memory() -> int:
    """The bytes that this process holds."""
    return psutil.Process().memory_info().rss


def _slurm(name: str) -> int:
    """0 where the job sets no such limit."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _cpu_quota(group: Path) -> float:
    """In cores. Here and below, the files of cgroups v2 come first, and then those of v1."""
    quota, _, period = _read(group / "cpu.max").partition(" ")
    if not quota:
        quota, period = _read(group / "cpu.cfs_quota_us"), _read(group / "cpu.cfs_period_us")
    return int(quota) / int(period) if _is_limit(quota) and _is_limit(period) else math.inf


def _memory_room(group: Path) -> float:
    counts = dict(re.findall(r"(\w+) (\d+)", _read(group / "memory.stat")))
    # Above memory.high a process is slowed almost to a halt. v1 also tells of parents that are hidden.
    limits = [_read(group / name) for name in ("memory.max", "memory.high", "memory.limit_in_bytes")]
    limits.append(counts.get("hierarchical_memory_limit", ""))
    limit = min(map(int, filter(_is_limit, limits)), default=math.inf)
    used = _read(group / "memory.current") or _read(group / "memory.usage_in_bytes")
    # Cached files count as used, but give way.
    cached = sum(
        int(counts.get(f"total_{name}", counts.get(name, 0))) for name in ("active_file", "inactive_file")
    )
    return limit - (int(used) - cached if used.isdecimal() else resident_memory())


def _is_limit(text: str) -> bool:
    return text.isdecimal() and 0 < int(text) < _NO_LIMIT


@functools.cache  # every solve asks, and most groups set no limit
def _limiting_groups(controller: str) -> list[Path]:
    measure = _cpu_quota if controller == "cpu" else _memory_room
    return [group for group in _groups(controller) if measure(group) < math.inf]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, whose limits bind as well."""
    for names, place in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROCESS / "cgroup"), re.MULTILINE):
        if names and controller not in names.split(","):
            continue
        for root, folder in _mounts(controller if names else None):
            # A container may be told its path on the host, and yet see only its own group.
            path = PurePosixPath(place)
            inner = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, part) for part in (inner, *inner.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, str]]:
    """(group, folder) for each mount of this controller of v1, or of v2 for None."""
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for root, folder, kind, options in re.findall(pattern, _read(_PROCESS / "mountinfo"), re.MULTILINE):
        if kind == "cgroup2" if controller is None else controller in options.split(","):
            yield _unescaped(root), _unescaped(folder)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
