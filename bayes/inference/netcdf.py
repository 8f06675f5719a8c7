"""A tree of arrays as the bytes of a NetCDF file. It imports little, so that the second process can run it."""

import io

import xarray as xr


def encode(tree: xr.DataTree) -> bytes:
    """Each array gets a checksum, so that damage is found on loading and not read as draws.

    It is built in memory, since HDF5 crashes the process if a disk fills while it writes to an open file.
    """
    checksums = {
        node.path: {
            name: {"fletcher32": True}
            for name, variable in node.data_vars.items()
            if variable.size and variable.ndim and variable.dtype.kind in "fiu"
        }
        for node in tree.subtree
    }
    tree.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf", encoding=checksums)
    return buffer.getvalue()  # which makes no copy


def warm_up() -> None:
    """Load the libraries that ``encode`` needs."""
    encode(xr.DataTree(xr.Dataset({"array": ("axis", [0.0])})))
