"""Small landscapes, as tables and as the patches that those should give."""

import numpy as np
import pandas as pd

import tipcore as tc
import tiplab

life = tc.Patch.from_life_history
MODERN = """\
name,growth_rate,lifespan,carrying_capacity,allee_threshold,regulation,environmental_sd,x,y,population
fen,0.25,4,60,6,births,0.2,0,0,30
tarn,-0.04,5,50,3,,0.1,3,4,25
mere,0.1,3,,,,,-6,8,10
bog,0.2,2,20,,Ceiling,0.3,0,5,0
"""
MODERN_PATCHES = (
    life(0.25, 4, 60, 6, regulation="births"),
    life(-0.04, 5, 50),
    life(0.1, 3),
    life(0.2, 2, 20, regulation="ceiling"),
)
SD = [0.2, 0.1, 0, 0.3]
LIVES_PATCHES = (
    life(0.25, 4, 60, 6, harvest=0.01),
    life(0.5, 2, 20, immigration=0.1),
    life(0.4, 3, 40, 2),
)
HAZARDS = (
    tc.Catastrophe(0.1, 0.5, ["mere", "fen"]),
    tc.Environment.bad_spells(8, 2, birth=0.5, patches="tarn"),
)
FIRE = tc.Catastrophe(0.02, 0.7)
TABLE = pd.DataFrame(
    {
        "name": ["Addo", "Kruger"],
        "growth_rate": [0.1, -0.05],
        "lifespan": 4,
        "carrying_capacity": [40, 80],
        "allee_threshold": [0, 3],
        "environmental_sd": [0.4, 0.1],
        "population": [20, 30],
    }
)
RANGES = dict(growth_rate=(-0.1, 0.3), environmental_sd=(0.05, 0.5), draws=4)
PARKS = tiplab.read_landscape(TABLE, cap=200)
UNSURE = PARKS.with_ranges(**RANGES)


def with_columns(text, **extra):
    head, *rows = text.splitlines()
    rows = [
        ",".join([row, *map(str, cells)]) for row, *cells in zip(rows, *extra.values(), strict=True)
    ]
    return "\n".join([",".join([head, *extra]), *rows])


def sites(**columns):
    size = len(next(iter(columns.values())))
    plain = dict(name=list("abcd"[:size]), growth_rate=0.4, lifespan=3, carrying_capacity=30)
    return pd.DataFrame(plain | {"population": 5} | columns)


def column(landscape, name, patch=0):
    return np.array([draw.estimates[name].iloc[patch] for draw in landscape.draws])


def drawn(landscape, name):
    return np.array([draw.estimates[name] for draw in landscape.draws])
