"""Writes `files/models.jsonl` and `files/models.csv`. It runs only with release 0.1.0.

Each line is a model as that release saved it, and what it predicted on the link scale with the coefficients
sin(1), sin(2) and so on. The formulas are drawn at random, and favour whatever has changed its meaning since.
"""

import json
import random
from pathlib import Path

import numpy as np
import pandas as pd
from privlogit.model import ModelSpec, load_sites

from privlogit.errors import InputError

COUNT = 100
MOST_TERMS = 10
NEW_ROWS = 12
PLAIN = ["x", "z", "g", "h", "NA", "1L", "Intercept"]
TRANSFORMS = [
    *("I(x > 0 | z > 0)", "I(x > 0 & NA > 0)", "{z * 1L}", "ifelse(z > 0, NA, x)", "I(x ** 0 + z)"),
    *("I(g in ['a', 'b'])", "I(k %in% c(1, 3))", "I(k in ['01', '2'])", "I(k == '2.0')", "I(h != 'u')"),
    *("C(icd)", "I(icd in ['250.10', 'V45'])", "C(k, contr.treatment(2))", "cut(x, c(-Inf, 0, Inf))"),
    *("relevel(factor(g), ref='b')", "C(x > 0 | z > 1)", "where(np.nan > 0, x, 1L)"),
]
OFFSETS = ["offset(x)", "offset(NA / 2)", "offset(ifelse(h == 'u', z, 0))"]


def draw_rows(size):
    rng = np.random.default_rng(3)
    numbers = {name: rng.normal(size=size).round(1) for name in ("x", "z", "NA", "1L", "Intercept", "np.nan")}
    texts = {
        "g": ["a", "b", "c"],
        "h": ["u", "v"],
        "k": ["1", "01", "2", "2.0", "3"],
        "icd": ["250.1", "250.10", "038", "V45"],
        "y": ["0", "1"],
    }
    rows = pd.DataFrame(numbers | {name: rng.choice(values, size) for name, values in texts.items()})
    for row, column in enumerate(["x", "z", "NA", "g", "k", "icd"]):
        rows.loc[row, column] = None
    return rows


def draw_term(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(PLAIN if rng.random() < 0.6 else TRANSFORMS)
    left, right = draw_term(rng, depth - 1), draw_term(rng, depth - 1)
    operator = rng.choice(["%in%", "%in%", "%in%", "*", "/", ":", "+", "-"])
    if operator in ("+", "-") or rng.random() < 0.2:
        return f"({left} {operator} {right}){rng.choice(['', '', '^2'])}"
    return f"{left} {operator} {right}"


def draw_formula(rng):
    parts = [f"+ {draw_term(rng, 2)}" for _ in range(rng.randint(1, 2))]
    parts += [f"{rng.choice('+-')} {rng.choice(OFFSETS)}" for _ in range(rng.choice([0, 0, 1, 3]))]
    parts += rng.choice([[], [], [], ["- 1"], [f"- (z + {rng.choice(OFFSETS)})"]])
    rng.shuffle(parts)
    return "y ~ " + " ".join(parts).removeprefix("+ ")


def record(formula, rows):
    model, _ = load_sites([rows], ModelSpec(formula))
    x, offset, complete = model.design("files/models.csv")
    predicted = np.full(NEW_ROWS, None)
    coef = np.sin(np.arange(1, len(model.terms) + 1))
    predicted[complete] = (x @ coef + (0 if offset is None else offset)).round(8)
    return {"model": model.to_dict(), "predicted": predicted.tolist()}


if __name__ == "__main__":
    rng, rows, lines = random.Random(1), draw_rows(200), []
    rows[:NEW_ROWS].to_csv("files/models.csv", index=False)
    while len(lines) < COUNT:
        try:
            found = record(draw_formula(rng), rows)
        except InputError:
            continue
        if len(found["model"]["terms"]) <= MOST_TERMS:
            lines.append(json.dumps(found) + "\n")
    Path("files/models.jsonl").write_text("".join(lines))
