"""Fuzz a reader: python -m tests.fuzz {formula,problem,points} [libFuzzer's options]."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["mfem"], enable_loader_override=False):
    from mfem.examples import BUNDLED, example_text
    from tests.fuzz import targets

# name: (target, words to splice in, inputs to start from)
FUZZERS = {
    "formula": (
        lambda data: targets.try_formula(data.decode(errors="replace")),
        targets.FORMULA_WORDS,
        ["where(0 < x <= 1, |y|^2/3, -inf)", "max(sin(x), 2y²) - exp(log(x)*3)"],
    ),
    "problem": (targets.try_problem, targets.PROBLEM_WORDS, map(example_text, BUNDLED)),
    "points": (targets.try_points, targets.POINT_WORDS, ["x,y\n1,2\n", "title\n0,5;1\n"]),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in FUZZERS:
        sys.exit(__doc__)
    target, words, seeds = FUZZERS[sys.argv[1]]
    folder = Path(tempfile.mkdtemp(prefix="mfem-fuzz-"))
    (folder / "corpus").mkdir()
    for index, seed in enumerate(seeds):
        (folder / "corpus" / str(index)).write_text(seed, encoding="utf-8")
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in words if word)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    options = [f"-dict={folder / 'words'}", f"-artifact_prefix={folder}/", "-timeout=20"]
    atheris.Setup([sys.argv[0], *options, *sys.argv[2:], str(folder / "corpus")], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
