"""Makes a.npy and b.npy of any size, and checks c.npy against them, without NumPy.

usage: npy.py make DIR ROWS INNER
       npy.py check DIR
"""

import random
import sys
from array import array
from collections.abc import Iterable
from pathlib import Path

COLUMNS = 3
# A's rows repeat with this period but for their first entry, so that the product is cheap to find.
PERIOD = 7


def write(path: Path, shape: tuple[int, int], rows: Iterable["array[int]"]) -> None:
    header = repr({"descr": "<i8", "fortran_order": False, "shape": shape}).ljust(117) + "\n"
    with path.open("wb") as file:
        file.write(b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header.encode())
        for row in rows:
            row.tofile(file)


def entries(path: Path) -> bytes:
    data = path.read_bytes()
    return data[10 + int.from_bytes(data[8:10], "little") :]


def make(folder: Path, rows: int, inner: int) -> None:
    def draw(length: int) -> "array[int]":
        return array("q", (random.randint(-1000, 1000) for _ in range(length)))

    tails = [draw(inner - 1) for _ in range(PERIOD)]
    b = [draw(COLUMNS) for _ in range(inner)]
    sums = [
        [sum(x * row[j] for x, row in zip(tail, b[1:], strict=True)) for j in range(COLUMNS)]
        for tail in tails
    ]
    a = (array("q", [i]) + tails[i % PERIOD] for i in range(rows))
    c = (
        array("q", (i * b[0][j] + sums[i % PERIOD][j] for j in range(COLUMNS))) for i in range(rows)
    )
    write(folder / "a.npy", (rows, inner), a)
    write(folder / "b.npy", (inner, COLUMNS), b)
    write(folder / "expected.npy", (rows, COLUMNS), c)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["make", folder, rows, inner]:
            make(Path(folder), int(rows), int(inner))
        case ["check", folder]:
            if entries(Path(folder, "c.npy")) != entries(Path(folder, "expected.npy")):
                sys.exit("the product is wrong")
        case _:
            sys.exit(__doc__)
