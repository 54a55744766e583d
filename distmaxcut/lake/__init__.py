"""The result lake: Hive-partitioned Parquet, written a whole file at a time."""
