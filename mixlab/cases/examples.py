"""Built-in problems and published figures.

The concrete and glass problems and the tables are from Limmun, Chomtee & Borkowski (2025),
Mathematics 13(18), 2950, doi:10.3390/math13182950.
"""

from importlib.resources import files

import pandas as pd

from mixlab.geometry.region import Region
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance


def _case(rows: dict[str, tuple[float, float, float]], constraints: list[str]) -> Formulation:
    """Rows are (lower, upper, tolerance); the paper's ±0.4 % is read as ±0.004 of the whole."""
    region = Region({name: row[:2] for name, row in rows.items()}, constraints)
    tolerance = Tolerance({name: row[2] for name, row in rows.items()})
    return Formulation(region, "quadratic", tolerance, step=1e-4)


def concrete(*, printed_bound: bool = False) -> Formulation:
    """The paper's self-compacting geopolymer concrete (Section 5.1, Table A2).

    Parameters
    ----------
    printed_bound : bool
        The paper prints the superplasticizer's upper bound as 0.20, but its tables fit only
        0.002, that is 0.20 %. That is our inference, not an erratum. True gives 0.20.

    Returns
    -------
    Formulation
        Six components, 21 terms, tolerances, and a step of 0.0001.

    Examples
    --------
    >>> import mixlab as ml
    >>> len(ml.cases.concrete().region.vertices)
    40
    """
    rows = {
        "metakaolin": (0.200, 0.223, 0.004),
        "NaOH": (0.060, 0.080, 0.0015),
        "ASS": (0.155, 0.170, 0.005),
        "sand": (0.422, 0.485, 0.002),
        "water": (0.085, 0.105, 0.003),
        "superplasticizer": (0.0, 0.20 if printed_bound else 0.002, 0.0001),
    }
    return _case(rows, [])


def glass() -> Formulation:
    """The paper's durable glass (Section 5.2, Table A3).

    Returns
    -------
    Formulation
        Eight oxides, four group limits, 36 terms, tolerances, and a step of 0.0001.

    Examples
    --------
    >>> import mixlab as ml
    >>> len(ml.cases.glass().region.vertices)
    223
    """
    rows = {
        "SiO2": (0.40, 0.53, 0.002),
        "Al2O3": (0.0, 0.04, 0.002),
        "ZrO2": (0.0, 0.04, 0.003),
        "TiO2": (0.0, 0.04, 0.003),
        "B2O3": (0.17, 0.30, 0.003),
        "Na2O+K2O": (0.10, 0.20, 0.004),
        "CaO": (0.02, 0.15, 0.006),
        "ZnO": (0.0, 0.10, 0.005),
    }
    constraints = [
        "0.45 <= SiO2 + Al2O3 + ZrO2 + TiO2 <= 0.53",
        "Al2O3 + ZrO2 + TiO2 <= 0.08",
        "0.37 <= B2O3 + `Na2O+K2O` <= 0.45",
        "CaO + ZnO <= 0.15",
    ]
    return _case(rows, constraints)


def published() -> pd.DataFrame:
    """The paper's Tables 2 and 4.

    Its R-D10 cannot be reproduced from its text, so it is not strictly comparable with mixlab's.

    Returns
    -------
    pandas.DataFrame
        The columns case, runs, method, variant and the seven criteria. `variant` is "D1" or
        "D2" where NSGA-II gave two designs, and otherwise empty.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.cases.published()["case"].unique().tolist()
    ['concrete', 'glass']
    """
    with files(__package__).joinpath("published_tables.csv").open(encoding="utf-8") as table:
        return pd.read_csv(table, keep_default_na=False)


def yarn() -> tuple[Formulation, pd.DataFrame]:
    """Cornell's yarn elongation experiment.

    From the NIST/SEMATECH e-Handbook of Statistical Methods, section 5.5.4.2.

    Returns
    -------
    tuple of Formulation and pandas.DataFrame
        The formulation, and its 15 measured runs.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, data = ml.cases.yarn()
    >>> list(data)
    ['x1', 'x2', 'x3', 'elongation']
    """
    results = {
        (1.0, 0.0, 0.0): (11.0, 12.4),
        (0.5, 0.5, 0.0): (15.0, 14.8, 16.1),
        (0.5, 0.0, 0.5): (17.7, 16.4, 16.6),
        (0.0, 1.0, 0.0): (8.8, 10.0),
        (0.0, 0.5, 0.5): (10.0, 9.7, 11.8),
        (0.0, 0.0, 1.0): (16.8, 16.0),
    }
    rows = [(*blend, value) for blend, values in results.items() for value in values]
    names = ["x1", "x2", "x3"]
    runs = pd.RangeIndex(1, len(rows) + 1, name="run")
    f = Formulation(Region(dict.fromkeys(names, (0, 1))))
    return f, pd.DataFrame(rows, runs, [*names, "elongation"])
