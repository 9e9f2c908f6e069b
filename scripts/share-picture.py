#!/usr/bin/env python3
"""Draws docs/img/share.png: an image beside the share of it that one worker received.

pip install pillow
python scripts/share-picture.py [OUTPUT]
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

import sgpd

SIDE, MARGIN, CAPTION = 288, 16, 32


def mandelbrot() -> NDArray[np.uint8]:
    """The private image."""
    axis = np.linspace(-1.35, 1.35, SIDE)
    points = axis - 0.7 + 1j * axis[:, None]
    orbit, steps = np.zeros_like(points), np.zeros(points.shape)
    for _ in range(48):
        near = np.abs(orbit) <= 2
        orbit[near] = orbit[near] ** 2 + points[near]
        steps += near
    return np.asarray(255 * (1 - steps / steps.max()) ** 2, np.uint8)


def share_of(image: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Multiplies the image by the identity, and maps one worker's share of it to shades."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        workers = [stack.enter_context(sgpd.Worker(dump_shares=d)) for d in (folder, None, None)]
        # Uncut, a share has the image's own shape; and with three workers, each must answer.
        product = sgpd.matmul(
            image,
            np.eye(SIDE, dtype=np.uint8),
            workers=[worker.address for worker in workers],
            split=(1, 1, 1),
        )
        np.testing.assert_array_equal(product, image)
        (path,) = Path(folder).glob("*-a.npy")
        modulus = int(path.name.split("-")[-2])
        return np.asarray(np.load(path) * 256 // modulus, np.uint8)


def main() -> None:
    """Writes the two panels with their captions."""
    default = Path(__file__).resolve().parent.parent / "docs" / "img" / "share.png"
    image = mandelbrot()
    panels = {"Your matrix": image, "What a worker receives": share_of(image)}
    picture = Image.new("L", (2 * SIDE + 3 * MARGIN, SIDE + MARGIN + CAPTION), "white")
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(16)
    for index, (caption, shades) in enumerate(panels.items()):
        left = MARGIN + index * (SIDE + MARGIN)
        picture.paste(Image.fromarray(shades), (left, MARGIN))
        draw.text((left + SIDE / 2, MARGIN + SIDE + CAPTION / 2), caption, "black", font, "mm")
    picture.save(sys.argv[1] if len(sys.argv) > 1 else default, optimize=True)


if __name__ == "__main__":
    main()
