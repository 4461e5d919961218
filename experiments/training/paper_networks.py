"""Run the paper's two networks at full size, and compile their training step for eight devices.

python -m experiments.training.paper_networks

The devices are simulated on the CPU, so the memory is what XLA plans there.
"""

import dataclasses
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from experiments.size import sized
from sharpjax import MRI
from sharpjax._runtime import devices
from sharpjax.jobs.priors.training import DOMAINS, settle
from sharpjax.training.batches import Batch
from sharpjax.training.state import fresh, untrained
from sharpjax.training.update import make_update

SMOKE = ("",)


def placed(tree: object, *axes: str) -> object:
    sharding = jax.NamedSharding(devices.mesh(), jax.P(*axes))
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), tree)


def describe(domain: str) -> None:
    name = sized(f"adm-{domain}", "adm-tiny")
    usual = settle({"domain": domain, "network": name}, Path(os.devnull), None)
    prior = jax.eval_shape(lambda: untrained(usual, DOMAINS[domain]))
    x = np.ones(usual.patch, "c8") if domain == "mri" else np.ones((*usual.patch, 3), "f4")
    random = np.random.default_rng(0)
    real = jax.tree.map(lambda w: jnp.asarray(0.02 * (random.random(w.shape, "f4") - 0.5)), prior)
    H = prior.family.draw(jax.random.key(0), MRI(np.ones(x.shape[1]), x[None]))
    out = jax.jit(lambda prior: prior.restore(x, H, 0.05))(real)
    count = sum(w.size for w in jax.tree.leaves(prior))
    print(f"{name}: {count:,} parameters; output {out.shape}, finite: {np.isfinite(out).all()}")
    del real
    for accumulate in sized((1, 4), (1,)):
        settings = dataclasses.replace(usual, batch=sized(usual.batch, 8), accumulate=accumulate)
        state = placed(jax.eval_shape(lambda p, s=settings: fresh(p, s), prior))
        batch = Batch(
            np.broadcast_to(x, (settings.batch, *x.shape)), np.arange(settings.batch, dtype="i4")
        )
        update = make_update(prior, settings, DOMAINS[domain])
        step = update.lower(state, placed(batch, devices.AXIS), 0, 1e-4)
        need = step.compile().memory_analysis()
        print(
            f"  --accumulate {accumulate}: {need.argument_size_in_bytes / 1e9:.1f} GB of state and "
            f"{need.temp_size_in_bytes / 1e9:.1f} GB of work space on each device",
            flush=True,
        )


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 8)
    for domain in sized(DOMAINS, ["mri"]):
        describe(domain)
