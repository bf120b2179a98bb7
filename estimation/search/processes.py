"""Several processes, on one machine or many, that each hold a share of the people and fit one model together.

All take the same steps, on sums that each adds up in the same order. The sums are small, and travel through the
coordinator of `jax.distributed`, which is then the only socket that listens.
"""

import itertools
import json
import os
from typing import Any

import jax
import numpy as np

from sdp._numerics.arrays import Floats
from sdp.errors import InputError, require_whole

#: The seconds after which a silent process counts as lost, and those that all have to arrive in.
_HEARTBEAT, _ARRIVAL = 20, 600
_rounds = itertools.count()


class LostProcessError(InputError):
    """Another process of the team has gone."""


def join_team(processes: int, process: int, coordinator: str = "127.0.0.1:29471") -> None:
    """Become number `process`, from 0, of so many `processes`. Call it before any other work with a model.

    Process 0 listens at `coordinator`, and on that address alone. It has no authentication. `fit_gaussian` then
    takes each process's own share of the people, and gives them all the fit to the whole.
    """
    require_whole("The number of this process", process, 0, require_whole("The number of processes", processes, 2) - 1)
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdigit() and 0 < int(port) < 2**16):
        raise InputError(f"The coordinator is '{coordinator}': give an address and a port, as in 127.0.0.1:29471.")
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    # Without this, JAX ends every process with a stack dump when one is lost.
    jax.config.update("jax_enable_recoverability", True)
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process,
            local_device_ids=_own_devices(host, process),
            cluster_detection_method="deactivate",
            coordinator_bind_address=coordinator,
            initialization_timeout=_ARRIVAL,
            heartbeat_timeout_seconds=_HEARTBEAT,
        )
    except RuntimeError as error:
        raise InputError(
            f"Cannot join the team at {coordinator} ({error}). Check the address, and join first."
        ) from None


def _own_devices(host: str, process: int) -> list[int] | None:
    """Processes on one machine take a GPU each, where JAX would give all to every one. The user's own choice holds."""
    on_one_machine = host in ("localhost", "[::1]") or host.startswith("127.")
    chosen = {"JAX_LOCAL_DEVICE_IDS", "CUDA_VISIBLE_DEVICES"} & set(os.environ)
    return [process] if on_one_machine and not chosen else None


def size() -> int:
    return jax.process_count() if jax.distributed.is_initialized() else 1


def gathered(own: Any) -> list[Any]:
    """What each process gives, in their order. It travels as JSON, which keeps every digit."""
    if not jax.distributed.is_initialized():
        return [own]
    # This is not a public part of JAX, so a fit in one process does not import it.
    from jax._src.distributed import global_state

    client: Any = global_state.client
    turn, everyone = next(_rounds), list(range(size()))
    try:
        client.key_value_set(f"sdp/{turn}/{global_state.process_id}", json.dumps(own))
        # This waits until every process has either come here or been lost.
        if lost := set(everyone) - set(client.get_live_nodes(everyone)):
            raise RuntimeError(f"process {min(lost)} is silent")
        if turn:
            client.key_value_delete(f"sdp/{turn - 1}/{global_state.process_id}")
        return [json.loads(client.blocking_key_value_get(f"sdp/{turn}/{k}", 1000 * _HEARTBEAT)) for k in everyone]
    except RuntimeError as error:
        raise LostProcessError(
            f"A process of the team was lost ({str(error).splitlines()[0][:80]}). Start them all again in the same "
            "way: the fit resumes from its checkpoint."
        ) from None


def total(own: Floats) -> Floats:
    """The sum over the processes."""
    return own if size() == 1 else np.sum(gathered(own.tolist()), axis=0)
