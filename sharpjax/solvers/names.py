"""The names of the methods, for the command line, which starts without JAX."""

ITERATIVE = (
    *("fast", "sharp", "cg-sense", "tv", "pnp-fista", "pnp-admm", "dpir", "red", "snore", "drp"),
    *("dps", "dds", "ddnm", "diffpir"),
)
METHODS = (*ITERATIVE, "zero-filled", "grappa", "varnet", "swinir", "spicer")
