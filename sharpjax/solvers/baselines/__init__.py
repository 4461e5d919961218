"""The methods that ShaRP is compared with. docs/baselines.md describes them."""
