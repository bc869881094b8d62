"""Writes, with Pillow, the pictures that Go has no encoder for. Run it in this folder."""

from PIL import Image

# Odd sizes leave partial blocks at both edges.
ramp = Image.new("RGB", (41, 23))
ramp.putdata([(6 * x, 11 * y, 255 * ((x // 5 + y // 3) % 2)) for y in range(23) for x in range(41)])
ramp.save("progressive.jpg", progressive=True, subsampling=2)
ramp.save("progressive-restarts.jpg", progressive=True, subsampling=2, restart_marker_blocks=1)

quarters = Image.new("RGB", (32, 32))
quarters.paste((255, 0, 0), (0, 0, 16, 16))
quarters.paste((0, 255, 0), (16, 0, 32, 16))
quarters.paste((255, 255, 255), (16, 16, 32, 32))
quarters.save("lossy.webp", quality=95)
quarters.save("animated.webp", save_all=True, append_images=[quarters.rotate(90)], lossless=True)
exif = Image.Exif()
exif[0x112] = 6
quarters.save("turned.webp", lossless=True, exif=exif)
quarters.save("turned.png", exif=exif)
quarters.save("turned.tiff", exif=exif, compression="tiff_adobe_deflate")
quarters.convert("1", dither=Image.Dither.NONE).save("fax.tiff", compression="group4")
quarters.putalpha(254)
quarters.save("lossy-alpha.webp", quality=95)
