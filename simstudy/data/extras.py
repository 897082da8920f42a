"""A file's covariates, clusters and weights."""

import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.numerals import Context, Floats, numbers, share_of_numbers, texts
from simstudy.data.tables import Column
from simstudy.data.treatment import note_labels
from simstudy.errors import InputError

CATEGORY = re.compile(r"\s*category\((.+)\)\s*", re.IGNORECASE)


def covariate(column: Column, as_category: bool, context: Context) -> Any:
    """Numbers, or a `pandas.Categorical` if it holds words, categories or labelled codes."""
    is_categorical = isinstance(column.cells.dtype, pd.CategoricalDtype)
    if column.cells.dtype.kind not in "biufmMc":
        share = share_of_numbers(texts(column, context))
        if share < 1 and (as_category or is_categorical or share < 0.5):
            return pd.Categorical(labels(column, context))
    try:
        values = numbers(column, context)
    except InputError as error:
        raise InputError(
            f"{error} If these are categories, write category({column.name})."
        ) from None
    used = np.unique(values[~np.isnan(values)])
    is_labelled = bool(column.labels) and np.isin(used, list(column.labels)).all()
    if as_category or is_categorical or is_labelled:
        categories = pd.Categorical(values)
        return categories.rename_categories(lambda code: np.format_float_positional(code, trim="-"))
    note_labels(column, values, context.notes)
    return values


def labels(column: Column, context: Context) -> Any:
    """Text is taken as it stands, so 007 is not 7, and a long identifier keeps every digit."""
    if column.cells.dtype.kind == "f":
        return numbers(column, context)
    return np.asarray(texts(column, context).to_numpy(), dtype=object)


def weights(column: Column, context: Context) -> Floats:
    values = numbers(column, context)
    if (negative := values < 0).any():
        problem = "but a weight cannot be negative. Correct it, or give missing= if it is a code."
        raise column.refusal(int(negative.argmax()), problem)
    return values
