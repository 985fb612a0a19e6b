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


def address(number: int) -> str:
    """A different one for each number, in bech32m."""
    digits = [number >> shift & 31 for shift in range(0, 255, 5)] + [0]
    check = 1
    for digit in [*(ord(letter) >> 5 for letter in "vir"), 0, *(ord(letter) & 31 for letter in "vir"), *digits, *[0] * 6]:
        top, check = check >> 25, (check & 0x1FFFFFF) << 5 ^ digit
        for bit, generator in enumerate((0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)):
            check ^= generator if top >> bit & 1 else 0
    digits += [(check ^ 0x2BC830A3) >> shift & 31 for shift in range(25, -1, -5)]
    return "vir1" + "".join("qpzry9x8gf2tvdw0s3jn54khce6mua7l"[digit] for digit in digits)


def addresses(count: int) -> str:
    return " ".join(address(number) for number in range(count))
