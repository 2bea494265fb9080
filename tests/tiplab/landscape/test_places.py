"""Coordinates, their units, and what fades with distance."""

import math
import re

import numpy as np
import pytest

import tipcore as tc
from tests.support.landscape_cases import (
    sites,
)
from tests.support.table_files import (
    PATCHES,
)
from tiplab import Kernel, read_landscape


def test_fading_noise_needs_coordinates(read):
    with pytest.raises(ValueError, match=r"lacks the columns x and y.*Fading"):
        read(PATCHES, None, hazards=tc.Noise(0.1, tc.Fading(2)))
    with pytest.raises(ValueError, match="needs the coordinates"):
        read().changed(hazards=tc.Noise(0.1, tc.Fading(2)))
    with pytest.raises(ValueError, match="no patch has an environmental_sd"):
        read(correlation=0.5)


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        ([24.11, 24.52, 25], [60.12, 60.31, 59.8]),
        ([179.8, -179.9, 179], [-16, -17, -16.5]),
        ([0, 120, -100], [88, 89, 87]),
        ([-9, 30, 10], [38, 60, 45]),
    ],
)
def test_degrees_give_distances_along_the_globe(longitude, latitude):
    landscape = read_landscape(sites(Long=longitude, Lat=latitude), Kernel(0.1, 300))
    x, y = np.radians([longitude, latitude])
    haversine = np.sin((y - y[:, None]) / 2) ** 2
    haversine += np.outer(np.cos(y), np.cos(y)) * np.sin((x - x[:, None]) / 2) ** 2
    assert landscape.notes == ()
    assert landscape.kernel.distances == pytest.approx(2 * 6371 * np.arcsin(haversine**0.5), 1e-3)
    noisy = sites(Long=longitude, Lat=latitude, environmental_sd=0.1)
    faded = read_landscape(noisy, correlation=tc.Fading(2000))
    said = re.search(r"correlations by up to (\S+)\. ", repr(faded))
    stated = float(said[1]) if said else 1e-4
    exact = np.exp(-landscape.kernel.distances / 2000)
    assert faded.model.events.noise_correlation == pytest.approx(exact, abs=stated)
    west, south = np.argsort([longitude[:2], latitude[:2]])[:, 0]
    if longitude[0] == 24.11:
        assert np.argmin(landscape.coordinates[:2], axis=0).tolist() == [west, south]


@pytest.mark.parametrize(
    ("x", "y", "typical"),
    [
        ([24.11, 24.52], [60.12, 60.31], 10),
        ([24.11, 24.52], [60.12, 60.31], 0.3),
        ([-33.4, -28.2, -25.1], [25.7, 32.0, 27.1], 40),
        ([-120, -119], [45, 46], 50),
    ],
)
def test_an_x_and_y_that_may_be_degrees_are_refused_until_headed(x, y, typical):
    kernel, noise = Kernel(0.1, typical), tc.Noise(0.1, tc.Fading(typical))
    unused = read_landscape(sites(x=x, y=y))
    for use in (
        lambda: read_landscape(sites(x=x, y=y), kernel),
        lambda: read_landscape(sites(x=x, y=y), hazards=noise),
        lambda: unused.changed(start=unused.start).changed(hazards=noise),
    ):
        with pytest.raises(ValueError, match=r"may be degrees.*longitude.*x_km"):
            use()
    for lengths in (sites(x_km=x, y_km=y), sites(**{"X (m)": x, "Y (m)": y})):
        flat = read_landscape(lengths, kernel).changed(hazards=noise)
        assert flat.kernel.distances[0, 1] == pytest.approx(math.hypot(x[1] - x[0], y[1] - y[0]))
    assert read_landscape(sites(longitude=x, latitude=y), kernel).kernel.distances[0, 1] > 30


def test_an_ordinary_map_is_read_at_any_scale_of_the_kernel():
    for x, y in [([0, 1.5], [0, 2]), ([10, 12], [10, 10]), ([5120.5, 5121], [340.2, 341])]:
        for typical in (0.1, 5):
            assert read_landscape(sites(x=x, y=y), Kernel(0.1, typical)).model.links.nnz == 2


def test_distances_out_of_scale_with_the_kernel_are_noted_or_refused():
    near = sites(x=[0, 0.3], y=[0, 0.4])
    assert "far inside one typical distance" in repr(read_landscape(near, Kernel(0.1, 10)))
    assert read_landscape(near, Kernel(0.1, 10)).varied(distance=0.1).notes == ()
    assert "of the correlation" in repr(read_landscape(near, hazards=tc.Noise(0.1, tc.Fading(10))))
    with pytest.raises(ValueError, match=r"5e\+03 apart.*in the unit of x and y"):
        read_landscape(sites(x=[0, 3000], y=[0, 4000]), Kernel(0.1, 10))
    metres = sites(x_m=[0, 3000], y_m=[0, 4000])
    assert "far beyond one typical distance" in repr(read_landscape(metres, Kernel(0.1, 10)))
    with pytest.raises(ValueError, match="swapped"):
        read_landscape(sites(longitude=[35, 36], latitude=[139, 140]), Kernel(0.1, 10))
