"""Seeded programs with declarations. Most terms have the type that their place asks for, and some do not."""
import random
from dataclasses import dataclass

# A type, as source text. Those below are all that a term is asked to have.
GROUND = ["Number", "String", "Bool", "Tree", "Fish", "Plant", "Nat", "(List Number)", "(List Tree)", "(Pair Tree Number)", "(Vec Tree (S Z))"]

PRELUDE = """\
(: Oak Tree) (: Elm Tree) (: Trout Fish) (: Carp Fish) (: Moss Plant) (: Z Nat) (: S (-> Nat Nat))
(: Nil (List $t)) (: Cons (-> $t (List $t) (List $t))) (: Both (-> $a $b (Pair $a $b)))
(: None (Vec $t Z)) (: More (-> $t (Vec $t $n) (Vec $t (S $n))))
(: first (-> (Pair $a $b) $a)) (= (first (Both $a $b)) $a)
(: top (-> (Vec $t (S $n)) $t)) (= (top (More $h $t)) $h)
(: length (-> (List $t) Number)) (= (length Nil) 0) (= (length (Cons $h $t)) (+ 1 (length $t)))
(: join (-> (List $t) (List $t) (List $t))) (= (join Nil $l) $l) (= (join (Cons $h $t) $l) (Cons $h (join $t $l)))
(: apply (-> (-> $a $b) $a $b)) (= (apply $f $x) ($f $x))
(: same (-> $t $t Bool)) (= (same $x $y) (== $x $y))
(: name (-> Number String)) (: name (-> Tree String)) (= (name $x) "it")
(: width (-> Expression Number)) (= (width $e) (size-atom $e))
(: label (-> Symbol String)) (= (label $s) "symbol")
"""
EXTRAS = ["(:< Tree Plant)", "(: Coral Plant) (: Coral Fish)", "(: (Old Oak) Plant)", "(:< Fish Food) (:< Food Plant)"]

# The ways to write a term of each type. `<T>` stands for a term of the type T, and `<>` for one of the same type.
LEAVES = {
    "Number": ["0", "1", "2"],
    "String": ['"a"', '"b"'],
    "Bool": ["True", "False"],
    "Tree": ["Oak", "Elm"],
    "Fish": ["Trout", "Carp", "Coral"],
    "Plant": ["Moss", "Coral", "(Old Oak)"],
    "Nat": ["Z", "(S Z)"],
    "(List Number)": ["Nil", "(Cons 1 Nil)"],
    "(List Tree)": ["Nil", "(Cons Oak Nil)"],
    "(Pair Tree Number)": ["(Both Oak 1)"],
    "(Vec Tree (S Z))": ["(More Elm None)"],
}
FORMS = {
    "Number": ["(+ <> <>)", "(* <> <>)", "(length <(List Tree)>)", "(width (a <Tree>))", "(first (Both <> <Bool>))"],
    "String": ["(name <Number>)", "(name <Tree>)", "(label Elm)"],
    "Bool": ["(< <Number> <Number>)", "(== <Tree> <Tree>)", "(same <Nat> <Nat>)", "(not <>)", "(and <> <>)"],
    "Tree": ["(first <(Pair Tree Number)>)", "(top <(Vec Tree (S Z))>)"],
    "Nat": ["(S <>)", "(apply S <>)"],
    "(List Number)": ["(Cons <Number> <>)", "(join <> <>)"],
    "(List Tree)": ["(Cons <Tree> <>)", "(join <> <>)"],
    "(Pair Tree Number)": ["(Both <Tree> <Number>)"],
    "(Vec Tree (S Z))": ["(More <Tree> None)"],
}
ANY_FORMS = ["(if <Bool> <> <>)", "(superpose (<> <>))", "(case <Nat> ((Z <>) ($other <>)))"]
STRAYS = ["mystery", "(Odd 1)", "(Oak Trout)", "()", "S", "(S)", "(Cons 1)", "None", "(label (S Z))"]
QUERIES = ["<>"] * 6 + ["(get-type <>)", "(Seen <>)", "(case <> (((Error $term $why) refused) ($value $value)))", "(metta <> TYPE &self)", "(type-cast <> TYPE &self)"]


@dataclass
class Function:
    name: str
    parameters: list[str]
    result: str


@dataclass
class Program:
    atoms: str
    queries: list[str]
    is_well_typed: bool


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.functions: list[Function] = []
        self.slips = self.random.choice([0, 0.02, 0.05, 0.15])
        self.variables = 0

    def filled(self, form: str, kind: str, scope: dict[str, str], depth: int) -> str:
        head, *rest = form.replace("(< ", "(LESS ").split("<")
        holes = (piece.split(">", 1) for piece in rest)
        return (head + "".join(self.term(hole or kind, scope, depth) + after for hole, after in holes)).replace("LESS", "<")

    def variable(self) -> str:
        self.variables += 1
        return f"$v{self.variables}"

    def term(self, kind: str, scope: dict[str, str], depth: int) -> str:
        pick = self.random.choice
        if self.random.random() < self.slips:
            if self.random.random() < 0.3:
                return pick(STRAYS)
            kind = "Tree" if kind == "Plant" else pick(GROUND)
        variables = [name for name, own in scope.items() if own == kind]
        calls = [f"({it.name}{''.join(f' <{own}>' for own in it.parameters)})" for it in self.functions if it.result == kind]
        way = self.random.random()
        if depth == 0 or way < 0.2:
            return pick(variables * 3 + LEAVES[kind])
        if way < 0.27:
            name, own = self.variable(), pick(GROUND)
            return f"(let {name} {self.term(own, scope, depth - 1)} {self.term(kind, {**scope, name: own}, depth - 1)})"
        forms = ANY_FORMS if way < 0.42 else (FORMS.get(kind, []) + calls * 3) or LEAVES[kind]
        return self.filled(pick(forms).replace("$other", self.variable()), kind, scope, depth - 1)

    def function(self) -> str:
        """It calls only those before it, so every program ends."""
        pick = self.random.choice
        it = Function(f"f{len(self.functions)}", [pick(GROUND) for _ in range(pick([0, 1, 1, 2]))], pick(GROUND))
        lines = [f"(: {it.name} (-> {' '.join([*it.parameters, it.result])}))"] if self.random.random() < 0.7 else []
        for _ in range(pick([1, 1, 1, 2])):
            scope = {self.variable(): kind for kind in it.parameters}
            lines.append(f"(= ({' '.join([it.name, *scope])}) {self.term(it.result, scope, 2)})")
        self.functions.append(it)
        return " ".join(lines)

    def query(self) -> str:
        kind = self.random.choice([it.result for it in self.functions] + [self.random.choice(GROUND)])
        return self.filled(self.random.choice(QUERIES).replace("TYPE", kind), kind, {}, 3)

    def program(self) -> Program:
        extras = [extra for extra in EXTRAS if self.random.random() < 0.4]
        functions = [self.function() for _ in range(self.random.randint(1, 4))]
        return Program(PRELUDE + "\n".join(extras + functions), [self.query() for _ in range(3)], self.slips == 0)
