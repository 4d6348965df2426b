"""Writes the Parquet files beside it, which hold the plain table of `exports.rs`. It needs pyarrow."""

import datetime
import decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

ROWS = range(120)
TIMES = [datetime.datetime(2024, 3, 12, 23) + datetime.timedelta(minutes=k) for k in ROWS]
SIGNALS: dict[str, list[float]] = {
    "valve": [k // 4 * 37 % 90 for k in ROWS],
    "temp 1": [30 + k * k % 83 / 8 for k in ROWS],
    "temp 2": [40 + k * 7 % 89 / 4 for k in ROWS],
}


def write(name: str, columns: dict[str, object], **options: object) -> None:
    pq.write_table(pa.table(columns), Path(__file__).with_name(f"{name}.parquet"), store_schema=False, **options)


write("snappy", {**SIGNALS, "__index_level_0__": pa.array(TIMES, pa.timestamp("ns"))}, row_group_size=50)
write("gzip", {"Date": [t.date() for t in TIMES], "Time": [t.time() for t in TIMES], **SIGNALS}, compression="gzip")
narrow = {
    "valve": pa.array(SIGNALS["valve"], pa.uint8()),
    "temp 1": pa.array(SIGNALS["temp 1"], pa.float32()),
    "temp 2": pa.array([decimal.Decimal(y) for y in SIGNALS["temp 2"]], pa.decimal128(9, 2)),
}
write("zstd", {"time": pa.array(TIMES, pa.timestamp("ms", "UTC")), **narrow}, compression="zstd")
unread = {"list": [[1, 2]] * len(ROWS), "empty": [None] * len(ROWS)}
write("lz4", {"time": [str(t) for t in TIMES], **unread, **SIGNALS}, compression="lz4", data_page_version="2.0")
write("int96", {"time": TIMES, **SIGNALS}, use_deprecated_int96_timestamps=True, compression="none")
tags = [tag for tag in SIGNALS for _ in ROWS]
write("long", {"time": TIMES * 3, "tag": tags, "value": [float(y) for all in SIGNALS.values() for y in all]})
write("brotli", {"time": TIMES[:2]}, compression="brotli")
nothing = pa.nulls(21_000_000, pa.bool_())
write("vast", dict.fromkeys("abcdefghij", nothing), row_group_size=len(nothing), max_rows_per_page=len(nothing))
