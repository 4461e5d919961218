"""Files that hold one readout after another: ISMRMRD, and Siemens raw data."""
