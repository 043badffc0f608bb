"""Scoring a private row with a private logistic model. Only the row's owner learns the risk.

Each answer is one equation in the coefficients, so as many answers as coefficients give the model away.
"""

import gc_engine as gc


def score(session: gc.Session, coefficients: list[float] | None, row: list[float] | None) -> float | None:
    model = session.input("garbler", coefficients, "fixed48.24")  # the intercept comes first
    features = session.input("evaluator", row, "fixed48.24", shape=len(model) - 1)
    risk = gc.logistic(model[0] + features @ model[1:])
    return session.reveal(risk, to="evaluator", name="the risk")


if __name__ == "__main__":
    _, risk = gc.run_local(score, [-5.2, 0.04, 0.055, 0.6], [67, 31.5, 1], check_overflow=True)
    print(f"{risk:.4f}")
