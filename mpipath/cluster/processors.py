"""The kinds of processor among the ranks. Code is compiled for each, so their last bits may differ."""

import socket

from mpipath.cluster.world import World


def processor_kinds(world: World) -> tuple[str, ...]:
    """On rank 0, one entry for each kind, such as `znver4 (512 bits) on node1 and 3 more hosts`. Collective."""
    hosts: dict[str, dict[str, None]] = {}
    for kind, host in world.gather((_kind(), socket.gethostname())):
        hosts.setdefault(kind, {})[host] = None
    return tuple(
        f"{kind} on {next(iter(names))}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
        for kind, names in hosts.items()
    )


def differing_processors(kinds: tuple[str, ...]) -> str:
    return f"the ranks' processors differ ({'; '.join(kinds)}), so a rerun may differ in its last bits: use one kind"


def _kind() -> str:
    from mpipath.compiler.vector.routine import processor_name, register_bits

    return f"{processor_name()} ({register_bits()} bits)"
