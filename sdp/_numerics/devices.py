"""The devices on which work runs."""

import jax


def chosen_devices() -> list[jax.Device]:
    """The one device that `jax.default_device` names or, without such a choice, all of this process's."""
    choice = jax.default_device.value
    if choice is None:
        return jax.local_devices()
    return jax.local_devices(backend=choice)[:1] if isinstance(choice, str) else [choice]
