"""Compress an image as a sum of terms w s t', where s and t are vectors of +1 and -1.

A term takes one bit for each row and column, and one number. The best next term maximises s'Rt
over the residual R, and lowers the squared error by (s'Rt)² / mn. So each step is one ±1 problem,
on a matrix that changes a little from step to step, and one round of search is enough for it.

    python examples/cut_decomposition.py --terms 200 photo.jpg

Reading a file needs Pillow. Without a file, it draws a picture of its own.
"""

import argparse

import numpy as np

import bbqp


def decompose(image, terms, rng):
    """Yield each term as (w, s, t), with the residual that it leaves, which is reused."""
    residual = np.array(image, np.float32)
    for _ in range(terms):
        p = bbqp.Problem.from_spins(residual)
        best = bbqp.solve(p, method="search", max_rounds=1, rng=rng)
        s, t = (np.float32(2 * bits - 1) for bits in (best.x, best.y))
        weight = np.float32(best.value / residual.size)
        residual -= np.outer(weight * s, t)
        yield (weight, s, t), residual


def rings(height=300, width=400):
    i, j = np.ogrid[:height, :width]
    return 128 + 100 * np.cos(np.hypot(i - 0.4 * height, j - 0.6 * width) / 15)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", nargs="?")
    parser.add_argument("--terms", type=int, default=200)
    options, image = parser.parse_args(), rings()
    if options.image:
        from PIL import Image

        image = np.asarray(Image.open(options.image).convert("L"), float)
    steps = decompose(image, options.terms, np.random.default_rng(0))
    for count, (_, residual) in enumerate(steps, 1):
        if count % 50 == 0 or count == options.terms:
            bits = count * (sum(image.shape) + 32) / image.size
            error = np.linalg.norm(residual) / np.linalg.norm(image)
            print(f"{count:4} terms  {bits:.2f} bits a pixel  error {error:.1%}")


if __name__ == "__main__":
    main()
