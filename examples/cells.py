"""Cluster the cells of an AnnData zarr store by their neighbour graph, and put the labels in `adata.obs`."""

import argparse

import anndata
import pandas as pd
import zarr

import daskksets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", help="such as scanpy's 10x_pbmc68k_reduced.zarr.zip, zipped or not")
    parser.add_argument("-k", type=int, default=10)
    parser.add_argument("--against", metavar="COLUMN", help="a column of obs to compare with, such as bulk_labels")
    args = parser.parse_args()

    result = daskksets.fit(args.store, args.k)  # reads obsp/connectivities alone

    store = zarr.storage.ZipStore(args.store) if args.store.endswith(".zip") else args.store
    adata = anndata.AnnData(obs=anndata.io.read_elem(zarr.open_group(store, mode="r", use_consolidated=False)["obs"]))
    result.to_obs(adata, "ksets")
    cells = adata.obs
    print(
        (
            pd.crosstab(cells[args.against], cells["ksets"]) if args.against else cells["ksets"].value_counts()
        ).to_string()
    )


if __name__ == "__main__":
    main()
