"""The methods that ShaRP is compared with. docs/python.md lists them."""
