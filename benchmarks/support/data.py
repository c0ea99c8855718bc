"""Public data sets, which are kept outside the project."""

import pandas as pd

from tests.support.data import FOLDER


class MissingDatasetError(Exception):
    pass


def load(name: str) -> pd.DataFrame:
    if not (FOLDER / f"{name}.csv").exists():
        raise MissingDatasetError(f"{name}.csv is not in the folder that PRSTREAM_DATASETS names")
    return pd.read_csv(FOLDER / f"{name}.csv")
