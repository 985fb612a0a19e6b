"""The pieces that costly programs are written from."""


def numbered(template: str, count: int) -> str:
    return " ".join(template.replace("#", str(n)) for n in range(count))


def nested(opening: str, inner: str, closing: str, depth: int) -> str:
    return opening * depth + inner + closing * depth


HUNDRED = f"(superpose ({numbered('#', 100)}))"
DOUBLE = "(= (d $x $n) (if (== $n 0) $x (d (P $x $x) (- $n 1))))"


def endlessly(work: str, parameters: str = "", arguments: str = "") -> str:
    """Evaluates `work` in an equation, on a hundred million branches that keep nothing."""
    return f"(= (main {parameters}) (P {HUNDRED} {HUNDRED} {HUNDRED} {HUNDRED} {work} (empty))) !(main {arguments})"
