"""Builds databases on many machines with Dask. Needs nnmdb[dask], and for Parquet nnmdb[arrow].

    nnmdb.dask.build(vectors, "all.nnmdb", metric="cosine", memory="1G")

    shards = nnmdb.dask.build_shards("s3://bucket/rows/", "s3://bucket/shards/", client=client)
    ids, distances = shards.search(queries, k=10)

Workers build on their own disks, and exchange finished databases as files through fsspec.
"""

from nnmdb._load import optional

optional("distributed", "dask")

from nnmdb.dask.building import build, build_shards  # noqa: E402
from nnmdb.dask.shards import Shards  # noqa: E402

__all__ = ["Shards", "build", "build_shards"]
