"""Wrote, with Pillow, the images of the recorded runs "photos", which hold a digest of their pixels."""

import os
import random

from PIL import Image, ImageDraw

random.seed(1)
for split, count in ("train", 10), ("test", 3):
    for shape in "ellipse", "rectangle":
        os.makedirs(f"photos/{split}/{shape}")
        for i in range(count):
            paper, ink = (tuple(random.randrange(low, low + 128) for _ in range(3)) for low in (0, 128))
            image = Image.new("RGB", (random.randrange(24, 48), random.randrange(24, 48)), paper)
            getattr(ImageDraw.Draw(image), shape)((4, 4, image.width - 5, image.height - 5), ink)
            ending = "webp" if i % 4 == 2 else "jpg"
            image.save(f"photos/{split}/{shape}/{i}.{ending}", optimize=True, subsampling=2 - i % 2)
