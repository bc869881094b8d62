"""Writes variants.zip: unusual but valid image files, and beside each, as NAME.rgb, the pixels that Pillow shows.

The pixels are upright, on white, and in the planes of a 32x32 image. Pillow writes the files, or else reads what is
put together here. Run it in this folder.
"""

import io
import random
import struct
import zipfile
import zlib

from PIL import Image, ImageOps

random.seed(1)
files = {}


def patches(width=32, height=32):
    """Random colours in cells that do not line up with a JPEG's samples."""
    cells = Image.frombytes("RGB", (11, 7), random.randbytes(3 * 11 * 7))
    return cells.resize((width, height), Image.NEAREST)


def saved(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


photo = patches()
grey, bilevel = photo.convert("L"), photo.convert("1", dither=Image.Dither.NONE)
translucent = Image.merge("RGBA", (*photo.split(), patches().convert("L")))

for subsampling in "444", "422", "420":
    files[f"{subsampling}.jpg"] = saved(photo, "JPEG", quality=90, subsampling=":".join(subsampling))
files["440.jpg"] = files["422.jpg"].replace(b"\x03\x01\x21\x00", b"\x03\x01\x12\x00")  # the blocks, arranged anew
files["odd.jpg"] = saved(patches(27, 19), "JPEG", subsampling=2)
files["narrow.jpg"] = saved(patches(4, 32), "JPEG", subsampling=2)
files["restarts.jpg"] = saved(photo, "JPEG", subsampling=2, progressive=True, restart_marker_blocks=1)
files["cmyk.jpg"] = saved(photo.convert("CMYK"), "JPEG")
files["lossy.webp"] = saved(photo, "WEBP", quality=80)
files["odd.webp"] = saved(patches(27, 19), "WEBP", quality=80)
files["alpha.webp"] = saved(translucent, "WEBP", quality=80)


def gif(canvas, corner, **options):
    data = bytearray(saved(patches(20, 12).quantize(16), "GIF", **options))
    frame = data.index(b",\0\0\0\0\x14\0\x0c\0")
    data[6:10], data[frame + 1:frame + 5] = struct.pack("<2H", *canvas), struct.pack("<2H", *corner)
    return bytes(data)


files["canvas.gif"] = gif((32, 32), (5, 9), background=3)
files["transparent.gif"] = gif((32, 32), (5, 9), transparency=2, comment=b"a comment")
files["overhang.gif"] = gif((10, 10), (12, 20))


def bmp(info_bytes, depth, pixel, masks=(), height=32, gap=0):
    """pixel makes a number of a pixel's red, green, blue and alpha."""
    image = translucent if height < 0 else ImageOps.flip(translucent)
    rows = b"".join(pixel(*p).to_bytes(depth // 8, "little") for p in struct.iter_unpack("4B", image.tobytes()))
    info = struct.pack("<I2i2H6I", info_bytes, 32, height, 1, depth, 3 if masks else 0, len(rows), 0, 0, 0, 0)
    info = (info + struct.pack(f"<{len(masks)}I", *masks)).ljust(info_bytes, b"\0") + bytes(gap)
    return b"BM" + struct.pack("<3I", 14 + len(info) + len(rows), 0, 14 + len(info)) + info + rows


def xrgb(r, g, b, _):
    return r << 16 | g << 8 | b


def argb(r, g, b, a):
    return a << 24 | xrgb(r, g, b, a)


RGB_MASKS = (0xff0000, 0xff00, 0xff)
files["v5-unused-zero.bmp"] = bmp(124, 32, xrgb)
files["v4-unused-random.bmp"] = bmp(108, 32, argb)
files["v5-alpha.bmp"] = bmp(124, 32, argb, (*RGB_MASKS, 0xff000000))
files["v5-no-alpha-mask.bmp"] = bmp(124, 32, argb, (*RGB_MASKS, 0))
files["masks-after-header.bmp"] = bmp(40, 32, argb, RGB_MASKS)
files["rgbx.bmp"] = bmp(56, 32, lambda *p: xrgb(*p) << 8, (0xff000000, 0xff0000, 0xff00, 0))
files["555.bmp"] = bmp(40, 16, lambda r, g, b, _: r >> 3 << 10 | g >> 3 << 5 | b >> 3)
files["565.bmp"] = bmp(40, 16, lambda r, g, b, _: r >> 3 << 11 | g >> 2 << 5 | b >> 3, (0xf800, 0x7e0, 0x1f))
files["top-down-with-gap.bmp"] = bmp(40, 24, xrgb, height=-32, gap=10)
files["padded-rows.bmp"] = saved(patches(27, 19), "BMP")
files["palette.bmp"] = saved(photo.quantize(16), "BMP")


def tiff(strip, tags, order="<"):
    """The tags are written in the order given, after those of an uncompressed RGB image."""
    tags = {256: [32], 257: [32], 258: [8] * 3, 259: [1], 262: [2], 273: [8], 277: [3], 279: [len(strip)], **tags}
    data, entries = strip, b""
    for tag, values in tags.items():
        stored = struct.pack(f"{order}{len(values)}H", *values)
        if len(stored) > 4:
            data, stored = data + stored, struct.pack(order + "I", 8 + len(data))
        entries += struct.pack(order + "2HI", tag, 3, len(values)) + stored.ljust(4, b"\0")
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(data))
    return header + data + struct.pack(order + "H", len(tags)) + entries + bytes(4)


def reversed_bits(data):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


for compression in "raw", "packbits", "tiff_lzw", "tiff_adobe_deflate":
    files[f"predictor-{compression}.tif"] = saved(photo, "TIFF", compression=compression, tiffinfo={317: 2})
files["fill-grey.tif"] = tiff(reversed_bits(grey.tobytes()), {258: [8], 262: [1], 277: [1], 266: [2]})
files["fill-bilevel.tif"] = tiff(reversed_bits(bilevel.tobytes()), {258: [1], 262: [0], 277: [1], 266: [2]})
files["fill-deflate.tif"] = tiff(reversed_bits(zlib.compress(photo.tobytes())), {259: [8], 266: [2]}, ">")
files["fill-strips.tif"] = saved(photo, "TIFF", compression="tiff_lzw", tiffinfo={266: 2}, strip_size=500)
files["fill-group4.tif"] = saved(bilevel, "TIFF", compression="group4", tiffinfo={266: 2})
files["group3.tif"] = saved(bilevel, "TIFF", compression="group3")
files["rgbx.tif"] = tiff(translucent.tobytes(), {258: [8] * 4, 277: [4], 338: [0]})
files["unnamed-alpha.tif"] = tiff(translucent.tobytes(), {258: [8] * 4, 277: [4]})
files["one-depth.tif"] = tiff(photo.tobytes(), {258: [8]}, ">")

unsupported = {
    "two-dimensional Group 3": saved(bilevel, "TIFF", compression="group3", tiffinfo={292: 1}),
    "fill bits": saved(bilevel, "TIFF", compression="group3", tiffinfo={292: 4}),
    "more than four samples": tiff(bytes(5 * 1024), {258: [8] * 5, 277: [5], 338: [0, 0]}),
    "bits": tiff(bytes(2 * 1024), {258: [5, 6, 5]}),
    "extra samples": tiff(bytes(2 * 1024), {258: [8], 262: [1], 277: [2], 338: [2]}),
    "LZW": tiff(b"\x00\x01\x02\x04", {259: [5]}),
    "tiles": tiff(bytes(8), {259: [8], 322: [2048], 323: [2048], 324: [8], 325: [8]}),
}

with zipfile.ZipFile("variants.zip", "w") as archive:
    def add(name, data):
        archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)

    for name, data in files.items():
        shown = Image.open(io.BytesIO(data)).convert("RGBA")
        shown = Image.alpha_composite(Image.new("RGBA", shown.size, "white"), shown).convert("RGB")
        add(f"read/{name}", data)
        add(f"read/{name}.rgb", b"".join(band.tobytes() for band in shown.resize((32, 32), Image.BILINEAR).split()))
    for cause, data in unsupported.items():
        add(f"unsupported/{cause}", data)
