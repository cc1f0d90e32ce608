"""Makes coastline.zst and land_cover.zst in the current folder, from Natural Earth. README.md says how to run it."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from osgeo import gdal, ogr

STEPS_PER_DEGREE = 200
TOLERANCE_DEGREES = 0.008
MIN_AREA_SQUARE_DEGREES = 0.0004


def rings_of(topology: dict[str, Any]) -> Iterator[np.ndarray]:
    """Yields the rings of the land in degrees. Longitudes run on past the antimeridian."""
    transform = topology["transform"]
    arcs = [
        np.cumsum(arc, axis=0) * transform["scale"] + transform["translate"]
        for arc in topology["arcs"]
    ]
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in geometry["arcs"]:
            for indices in polygon:
                ring = np.concatenate(
                    [
                        arcs[index] if index >= 0 else arcs[~index][::-1]
                        for index in indices
                    ]
                )
                ring[:, 0] = np.unwrap(ring[:, 0], period=360)
                if abs(ring[-1, 0] - ring[0, 0]) > 180:
                    ring = np.vstack(
                        [ring, [ring[-1, 0], -90], [ring[0, 0], -90], ring[0]]
                    )
                yield np.vstack([ring[:-1], ring[0]])


def polygon_of(points: ArrayLike) -> ogr.Geometry:
    return ogr.CreateGeometryFromJson(
        json.dumps({"type": "Polygon", "coordinates": [np.asarray(points).tolist()]})
    )


def simplified_parts(ring: np.ndarray) -> Iterator[np.ndarray]:
    """Yields a ring's parts between the longitudes -181 and 181, so that the antimeridian is no coast."""
    if len(ring) < 4:
        return
    world = polygon_of([[-181, -90], [181, -90], [181, 90], [-181, 90], [-181, -90]])
    whole = ogr.Geometry(ogr.wkbPolygon)
    for shift in (-360, 0, 360):
        whole = whole.Union(polygon_of(ring + [shift, 0]).Buffer(1e-7, 1))
    for polygon in ogr.ForceToMultiPolygon(
        whole.Intersection(world).SimplifyPreserveTopology(TOLERANCE_DEGREES)
    ):
        for part in polygon:
            if part.Area() >= MIN_AREA_SQUARE_DEGREES:
                yield np.array(part.GetPoints())[:-1, :2]


def varint(number: int) -> bytes:
    """Returns a signed number as postcard writes it."""
    rest = 2 * number if number >= 0 else -2 * number - 1
    encoded = bytearray()
    while rest >= 128:
        encoded.append(rest & 127 | 128)
        rest >>= 7
    return bytes([*encoded, rest])


def coastline(path: str) -> bytes:
    """Returns for each ring the number of its points, and then the steps to each from the point before."""
    with open(path, encoding="utf-8") as file:
        topology = json.load(file)
    numbers = []
    last = np.zeros((1, 2), int)
    for ring in rings_of(topology):
        for part in simplified_parts(ring):
            points = np.round(part * STEPS_PER_DEGREE).astype(int)
            numbers += [
                len(points),
                *np.diff(points, axis=0, prepend=last).ravel().tolist(),
            ]
            last = points[-1:]
    return b"".join(map(varint, numbers))


def sum_of_neighbours(grid: np.ndarray) -> np.ndarray:
    shifted = [np.roll(grid, step, axis) for step in (-1, 1) for axis in (0, 1)]
    return np.sum(shifted, axis=0)


def land_cover(path: str) -> bytes:
    """Returns a byte for each half degree: 0 for forest, 192 for desert and 255 for ice. The seas repeat their coasts."""
    red, green, blue = gdal.Open(path).ReadAsArray()[:3].astype(float)
    cover = np.clip((red - green + 30) / 50, 0, 1) * 192
    cover[(np.minimum(red, blue) > 222) & (blue > red - 6)] = 255
    weight = (blue < red + 14).astype(float)
    cover *= weight
    while not weight.all():
        sums = sum_of_neighbours(cover)
        counts = sum_of_neighbours(weight)
        is_next = (weight == 0) & (counts > 0)
        cover[is_next] = sums[is_next] / counts[is_next]
        weight[is_next] = 1
    return bytes((np.round(cover / 15) * 15).astype(np.uint8).tobytes())


def write(name: str, contents: bytes) -> None:
    subprocess.run(
        ["zstd", "-19", "--quiet", "--force", "-o", name], input=contents, check=True
    )


if __name__ == "__main__":
    write("coastline.zst", coastline(sys.argv[1]))
    write("land_cover.zst", land_cover(sys.argv[2]))
