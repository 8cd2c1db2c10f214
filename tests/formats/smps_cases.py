"""What the SMPS tests share: our samples, edited copies of them, and a problem as plain data."""

from pathlib import Path

from wbda_sto import Exact

SAMPLES = Path(__file__).parent / "samples"
ENDINGS = ("cor", "tim", "sto")


def text(sample, ending):
    return (SAMPLES / f"{sample}.{ending}").read_text(encoding="utf-8")


def save(folder, sample="mill", **files):
    """Copy a sample. Each of cor, tim and sto may be new text, new bytes or an (old, new) edit."""
    for ending in ENDINGS:
        content = files.get(ending, text(sample, ending))
        if isinstance(content, tuple):
            assert content[0] in text(sample, ending)
            content = text(sample, ending).replace(*content)
        (folder / f"{sample}.{ending}").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / sample


def stoch(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


def numbers(problem, rule=None):
    """Everything but the names, in a form that == compares."""
    sample = (rule or Exact()).generate(problem.joint)
    outcomes = [
        (o.W.toarray().tolist(), o.T.toarray().tolist(), o.h.tolist(), o.p.tolist(), round(weight, 14))
        for o, weight in zip(map(problem.realise, sample.values), sample.weights, strict=True)
    ]
    vectors = ("c", "b", "first_rows", "second_rows", "x_lower", "x_upper", "y_lower", "y_upper")
    fixed = {name: getattr(problem, name).tolist() for name in vectors}
    return fixed, problem.A.toarray().tolist(), problem.maximize, problem.offset, sorted(outcomes)
