"""Writes, with pyarrow, tables of six grey images as Hugging Face does. Run it in this folder."""

import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image


def grey(shade: int) -> dict[str, object]:
    file = io.BytesIO()
    Image.new("L", (2, 2), shade).save(file, "PNG")
    return {"bytes": file.getvalue(), "path": None}


def write(name: str, columns: dict[str, object], **options: object) -> None:
    features = {"fine_label": {"names": ["owl", "ant", "cat"], "_type": "ClassLabel"}}
    table = pa.table(columns, metadata={"huggingface": json.dumps({"info": {"features": features}})})
    pq.write_table(table, name + ".parquet", **options)


images = [grey(shade) for shade in range(6)]
usual: dict[str, object] = {"img": images, "coarse_label": list("xyxyxy"), "fine_label": [2, 0, 1, 1, 0, 2]}
write("snappy", usual, row_group_size=4)
write("zstd", usual, compression="zstd", data_page_version="2.0", use_dictionary=False, write_page_checksum=True)
write("gzip", usual, compression="gzip", use_dictionary=False, data_page_size=1, write_batch_size=4)
write("lz4", usual, compression="lz4", data_page_version="2.0")
encodings = {"fine_label": "DELTA_BINARY_PACKED", "img.bytes": "DELTA_LENGTH_BYTE_ARRAY"}
write("delta", usual, compression="none", use_dictionary=False, column_encoding=encodings)
write("plain", usual, compression="none", write_statistics=False, store_schema=False)
write("unlabelled", {"image": images, "fine_label": [-1] * 6})
write("holes", {"image": [None, {"bytes": None, "path": "a.png"}] + images[2:], "label": [True, False] * 3})
