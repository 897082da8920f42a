"""A treatment, or a binary outcome, as numbers, truth values, words or labels."""

import numpy as np
import pandas as pd

from simstudy.data.numerals import Context, Floats, numbers, texts, typed_number
from simstudy.data.tables import Column, plain, shown
from simstudy.errors import InputError, unknown

YES = "1 1.0 true t yes y treated treatment wahr ja vrai oui sí si sim verdadero"
NO = "0 0.0 false f no n untreated control falsch nein nee faux non não falso"
MEANINGS = dict.fromkeys(YES.split(), 1.0) | dict.fromkeys([*NO.split(), "not treated"], 0.0)


def treatment(column: Column, context: Context) -> Floats:
    """The treatment's values, NaN where one is missing."""
    if column.cells.dtype.kind not in "biufmM":
        text = texts(column, context)
        first = text.drop_null()[:200].to_pylist()
        numeric = sum(typed_number(cell, ".") is not None for cell in first) > len(first) / 2
        if not numeric or _has_known_words(text.unique()[:20].drop_null().to_pylist()):
            codes, words = pd.factorize(text.to_pandas())
            by_word = _of_words(list(words), codes, column, context)
            return np.asarray(np.append(by_word, np.nan)[codes])  # code -1 is a missing value
    values = numbers(column, context)
    levels = sorted(pd.unique(values[~np.isnan(values)])[:50].tolist())
    names = [column.labels.get(level, f"{level:g}") for level in levels]
    if typed := context.options.treated_value:
        truth = MEANINGS.get(plain(typed)) if set(levels) <= {0, 1} else None
        chosen = [code for code, label in column.labels.items() if plain(label) == plain(typed)]
        chosen = chosen or [c for c in (typed_number(typed), truth) if c is not None][:1]
        if not np.isin(values, chosen).any():
            raise unknown("treated_value", typed, names)
        context.notes.append(f"In {column.name!r}, {typed!r} counts as treated, and all else not.")
        return np.where(np.isnan(values), np.nan, np.isin(values, chosen))
    if len(levels) == 2 and any(level in column.labels for level in levels):
        meanings = [MEANINGS.get(plain(name)) for name in names]
        if levels == [0, 1] and meanings[0] != 1 and meanings[1] != 0:
            treated = 1
        elif levels != [0, 1] and set(meanings) == {0, 1}:
            treated = meanings.index(1)
        else:
            raise _which(column, [f"{a:g} = {b}" for a, b in zip(levels, names, strict=True)])
        context.notes.append(f"In {column.name!r}, {names[treated]!r} counts as treated.")
        return np.where(np.isnan(values), np.nan, values == levels[treated])
    if len(levels) == 2 and levels != [0, 1]:
        context.notes.append(
            f"{column.name!r} is {names[0]} or {names[1]}, and is used as a number; "
            "treated_value= makes it 0 or 1."
        )
    elif labelled := [name for name, c in zip(names, levels, strict=True) if c in column.labels]:
        context.notes.append(
            f"{column.name!r} has labels such as {labelled[0]!r}, and its codes are used as "
            "numbers; treated_value= makes it 0 or 1."
        )
    return values


def outcome(column: Column, context: Context) -> Floats:
    """Its numbers or, if it holds yes and no in any spelling, 1 and 0."""
    if column.cells.dtype.kind not in "biufmM":
        first = texts(column.only(slice(2000)), context).drop_null().unique()
        if 0 < len(first) < 20 and _has_known_words(first.to_pylist()):
            codes, words = pd.factorize(texts(column, context).to_pandas())
            binary = np.array([*(MEANINGS.get(plain(word), -1) for word in words), np.nan])[codes]
            if (stray := binary == -1).any():
                problem = "which is neither yes nor no. Correct it, or give missing=."
                raise column.refusal(int(stray.argmax()), problem)
            context.notes.append(f"In {column.name!r}, yes or true is 1, and no or false is 0.")
            return np.asarray(binary)
    values = numbers(column, context)
    levels = np.unique(values[~np.isnan(values)]).tolist() if column.labels else []
    meanings = [MEANINGS.get(plain(column.labels.get(level, ""))) for level in levels[:3]]
    if len(levels) == 2 and set(meanings) == {0, 1}:
        context.notes.append(f"In {column.name!r}, yes or true is 1, and no or false is 0.")
        return np.where(np.isnan(values), np.nan, values == levels[meanings.index(1)])
    note_labels(column, values, context.notes)
    return values


def note_labels(column: Column, values: Floats, notes: list[str]) -> None:
    """Surveys label codes such as -9 'Refused', which are not measurements."""
    used = np.unique(values[np.isin(values, list(column.labels))])
    if len(used):
        examples = ", ".join(f"{code:g} = {column.labels[code]!r}" for code in used[:3])
        notes.append(
            f"{column.name!r} has labels ({examples}), and its codes are used as numbers; "
            "missing= drops a code."
        )


def _has_known_words(cells: list[str]) -> bool:
    known = [plain(cell) in MEANINGS for cell in cells]
    return all(known) and any(cell.isalpha() for cell in cells)


def _of_words(words: list[str], codes: np.ndarray, column: Column, context: Context) -> Floats:
    keys = [plain(word) for word in words]
    if typed := context.options.treated_value:
        if plain(typed) not in keys:
            raise unknown("treated_value", typed, words[:1000])
        values = [float(key == plain(typed)) for key in keys]
    elif all(key in MEANINGS for key in keys):
        values = [MEANINGS[key] for key in keys]
    elif {MEANINGS.get(key) for key in keys} == {0, 1, None}:
        stray = next(i for i, key in enumerate(keys) if key not in MEANINGS)
        raise column.refusal(
            int((codes == stray).argmax()),
            "which is neither yes nor no. Correct it, or give missing= or treated_value=.",
        )
    else:
        raise _which(column, words)
    treated, others = (
        ", ".join([shown(w) for w, value in zip(words, values, strict=True) if value == side][:6])
        for side in (1, 0)
    )
    context.notes.append(
        f"In {column.name!r}, treated is {treated or 'no value'} and untreated is "
        f"{others or 'no value'}."
    )
    return np.array(values, dtype=np.float64)


def _which(column: Column, values: list[str]) -> InputError:
    listed = ", ".join(map(shown, values[:6])) + (", ..." if len(values) > 6 else "")
    return InputError(
        f"Column {column.name!r} holds {listed}. Say which means treated with treated_value=."
    )
