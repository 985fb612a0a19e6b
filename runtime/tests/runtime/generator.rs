//! Random programs that use the whole language, over a vocabulary small enough that things match.

use proptest::strategy::Strategy;
use viriya_testing::{Choices, choices};

pub fn programs() -> impl Strategy<Value = String> {
    choices(500).prop_map(|choices| Generator { choices }.program())
}

pub fn small_programs() -> impl Strategy<Value = String> {
    choices(50).prop_map(|choices| Generator { choices }.small_program())
}

struct Generator {
    choices: Choices,
}

const FUNCTIONS: [(&str, usize); 5] = [("f", 1), ("g", 1), ("h", 2), ("c", 0), ("k", 2)];

/// `E` is an expression, `P` a pattern, `V` a variable, `N` a number, `B` a test, `S` a space, `L` a long list,
/// `A` an atom to store, `T` a type and `D` a declaration.
#[rustfmt::skip]
const FORMS: &[&str] = &[
    "(if B E E)", "(if B E E)", "(if E E E)", "(let V E E)", "(let V N E)", "(let P E E)", "(let* ((V E) (P E)) E)",
    "(let* () E)", "(let* V E)", "(case E ((P E) (P E)))", "(case E ((P E) (Empty E)))", "(case E ((P E) (V E)))",
    "(case E V)", "(switch E ((P E) (V E)))", "(unify P P E E)", "(unify S P E E)", "(superpose (E E))",
    "(superpose (N N N))", "(superpose V)", "(collapse E)", "(collapse E)", "(empty)", "(match S P E)",
    "(match &self (p V V) E)", "(match &self (p N V) E)", "(match &self (, (p V V) (p V V)) E)", "(add-atom S A)",
    "(remove-atom S A)", "(addAtom A)", "(transform (p V N) E)", "(get-atoms &kb)", "(Cons E E)", "(Cons E E)",
    "(S E)", "(E E)", "(V E)", "(V E E)", "(V B E E)", "((h E) E)", "{E E}", "(quote E)", "(unquote (quote E))",
    "(noeval E)", "(id E)", "N", "N", "B", "(+ E E)", "(== E E)", "(car-atom V)", "(cdr-atom (E E E))",
    "(cons-atom E (E))", "(size-atom V)", "(map-atom (N E) V E)", "(filter-atom (N N) V B)",
    "(foldl-atom (N N) E V V E)", "(chain (eval E) V E)", "(eval E)", "(function (chain (eval E) V (return E)))",
    "(unique E)", "(if-error E E E)", "(Error E bad)", "(trace! E E)", "(get-state cell)",
    "(nop (change-state! cell E))", "(sealed (V) E)", "(:: E ())", "(++ (E) (E))", "(assertEqual E E)", "(get-type E)",
    "(E | V <<- @(N N) . B)", "{V | (p V V) <- &kb}", "(V | V <= &kb ; V <<- f!?(N))", "(if E)", "(format-args \"{}\" (V))",
    "(W a a a a a a a a a a a a a a a a a a E a a E)", "(call E (f E))", "(is-integer E)",
    "(hash-term E)", "(emit-event E)", "(call-paying E (self-address) (h E))", "(send-eo E E)", "(P (eo-received) E)",
    "(if (is-integer V) E E)", "(superpose (E))", "(superpose (V E E))", "(superpose ((let V E V) V))", "(superpose (Error E E))",
    "(let* ((V N) (V N)) (match &self (p V V) E))",
    "(V a a a a a a a a a a a a a a a a E a a a a a a a a a a a a a a a E E)", "(nop 1 2 3 4 5 6 7 8 9 1 2 3 4 5 6 7 V E E)",
    "(W a a a a a a a (W a a a a a a a (W a a a (case E ((P E) (V E))) E) E))", "(let P V E)", "(case V ((P E) (P E) (V E)))",
    "(let (S (S (S V))) (S (S (S E))) E)", "(case E (V (P E)))", "(let* (V) E)", "(call (caller) (h E E))", "(let {V 1} {1 N} E)",
    "(metta E T S)", "(evalc E S)", "(type-cast E T &self)", "(get-type-space S E)", "(chain (collapse-bind (eval E)) V (superpose-bind V))",
    "(switch-minimal E ((P E) (V E)))", "(parse (repr E))", "(add-atom S S)", "(new-state E)", "(add-atom S (p cell N))", "(PI EXP)",
    "(pragma! max-stack-depth 3)", "(add-atom S D)", "(= E E)", "(== E ())", "(and E B)", "(cons-atom V V)", "(cdr-atom V)", "(decons-atom V)",
    "(let V L E)", "(let V (cons-atom N L) (P (cons-atom V V) (cons-atom 1 V) (cdr-atom V)))", "(let (V V) (decons-atom L) E)", "(:: V V)",
    "(let V L (if (== V ()) E (f (cdr-atom V))))", "(many V)", "(many N)", "(xor B E)", "(match &self (r P P) E)", "(match &self (r V V) (P V V))",
    "((N N) E)", "((S a) E E)", "(case E ((0 E) (True E) (() E) (a E) ((V V) E) ((Cons V V) E) (V E)))",
];

#[rustfmt::skip]
const LEAVES: &[&str] = &["V", "V", "V", "V", "V", "0", "1", "2", "a", "b", "Nil", "Nil", "()", "True", "f", "+", "if", "w", "Empty", "1.0", "\"s\"", "=", "Error"];
#[rustfmt::skip]
const PATTERNS: &[&str] = &["V", "V", "V", "V", "0", "1", "a", "Nil", "(Cons P P)", "(S P)", "(P P)", "(p P P)", "{P P}", "(Error V V)", "(S a)", "(S (S P))", "(V V)", "Empty", "(= P P)"];
const NUMBERS: &[&str] = &[
    "0", "1", "2", "3", "V", "V", "V", "(+ N N)", "(- N 1)", "(* N N)", "(% N N)", "(/ N N)", "0.5", "-0.0", "1u",
    "(+ V 1)",
];
/// Around the length above which lists share their elements.
const LONG_LISTS: &[&str] = &[
    "(1 2 3 4 5 6 7)",
    "(a b a b a b a b a)",
    "(1 f 1 2 3 4 5 6 7 8)",
    "((S a) (1 2) () b 1 2 3 E E)",
    "(quote 1 2 3 4 5 6 7 8)",
];
const TESTS: &[&str] = &[
    "(< N N)",
    "(== N N)",
    "(>= N N)",
    "(> V 0)",
    "(== V Nil)",
    "(not B)",
    "(and B B)",
    "(or B B)",
    "(== V V)",
    "(== V cell)",
    "(< V V)",
    "True",
];
#[rustfmt::skip]
const ATOMS: &[&str] = &[
    "(p N N)", "(p N N)", "(p a P)", "P", "(= (c) E)", "(= (g P) E)", "(= w E)", "(= w f)", "(: g (-> Atom Atom))",
    "(: h (-> Atom Number Number))", "(: f (-> Number Number))", "(: h (-> Number Atom Atom))", "(: f (-> Number Atom))",
    "(= (V a) E)", "(= (k (:: V V) V) E)", "(= ((h V) V) E)", "(= (is-integer P) E)", "(export h)", "(payable h)", "(= (g P) (function (return E)))",
    "(= (f 0) NotReducible)", "(r P P)", "(r P P)", "(r $x $x)", "(= (many 1) E)", "(= (many V) E)",
];

#[rustfmt::skip]
const TYPES: &[&str] = &[
    "Number", "Number", "Number", "Nat", "Nat", "Bool", "$t", "$t", "%Undefined%", "(List $t)", "(List $t)", "(List Number)", "(List T)", "Atom",
    "Expression", "Symbol", "Grounded", "(-> T T)",
];
#[rustfmt::skip]
const DECLARATIONS: &[&str] = &[
    "(: f (-> T T))", "(: g (-> T T))", "(: h (-> T T T))", "(: k (-> T T T))", "(: c (-> T))", "(: a Nat)", "(: a T)", "(: b T)", "(: w T)",
    "(: S (-> Nat Nat))", "(: Nil (List $t))", "(: Cons (-> $t (List $t) (List $t)))", "(: Cons (-> $t (List $t) (List $t)))",
    "(: Cons (-> T T T))", "(: walk (-> (List $t) $u (List $t)))", "(: walk (-> T T T))", "(:< Nat T)", "(: (S P) T)", "(: h (-> T (-> T T)))",
];

const STEPS: &[&str] = &[
    "(Cons $x (walk $z $y))",
    "(Cons $x (walk $z $y))",
    "(Cons $y $x $x 1 w (walk $z $y))",
    "(g (walk $z $y))",
    "(if (< $x 2) (Cons $x (walk $z $y)) (S (walk $z $x)))",
];

/// The ways in which `$x` gets the value `VALUE` for `BODY`.
const BINDERS: &[&str] = &[
    "(= (c) (let $x VALUE BODY))",
    "(= (c) (let ($x $y) (noeval (VALUE 1)) BODY))",
    "(= (c) (let $x (superpose (1 VALUE)) (S BODY)))",
    "(= (c) (case (noeval VALUE) (($x BODY))))",
    "(= (c) (unify $x VALUE BODY no))",
    "(= (c) (let $y $x (let $y VALUE BODY)))",
    "(q VALUE) (q 2) (= (c) (match &self (q $x) BODY))",
    "(= (c) (g VALUE)) (= (g $x) BODY)",
    "(export g) (= (c) (call (caller) (g (noeval VALUE)))) (= (g $x) BODY)",
    "(= (c) (g (S (S VALUE)))) (= (g (S (S $x))) BODY)",
    "(= (c) (g (S VALUE))) (: g (-> Atom Number)) (= (g (S $x)) (let $y $x BODY))",
];
#[rustfmt::skip]
const VALUES: &[&str] = &[
    "1", "0", "a", "True", "is-integer", "+", "if", "f", "()", "(1 2)", "((1 a) ($z b))", "(+ 1 2)", "(S $z)", "$z", "{1 2}", "Empty",
    "(Error a b)", "&self", "(p 1 $z)", "1.0", "=", "(= 1 2)", "Error", "(1 2 3 4 5 6 7 8 9)", "(a f 1 2 3 4 5 6 7 8)", "(a Error 1 2 3 4 5 6 7)", "2.5",
];

impl Generator {
    fn pick(&mut self, templates: &[&str], depth: usize) -> String {
        let fits = |template: &&str| depth > 0 || !template.contains(['(', '{']) || *template == "()";
        let template = self.choices.one_of(&Vec::from_iter(templates.iter().copied().filter(fits)));
        self.fill(template, depth.saturating_sub(1))
    }

    /// Replaces each capital that stands alone.
    fn fill(&mut self, template: &str, depth: usize) -> String {
        let mut text = String::new();
        for piece in template.split_inclusive([' ', '(', ')', '{', '}']) {
            let word = piece.trim_end_matches([' ', '(', ')', '{', '}']);
            let is_head = text.ends_with('(') && word == "S";
            text += &match word {
                "E" => self.expression(depth),
                "P" => self.pick(PATTERNS, depth.min(2)),
                "N" => self.pick(NUMBERS, depth.min(2)),
                "B" => self.pick(TESTS, depth.min(2)),
                "L" => self.pick(LONG_LISTS, 1),
                "A" => self.pick(ATOMS, 2),
                "T" => self.pick(TYPES, usize::from(!TYPES.contains(&template))),
                "D" => self.pick(DECLARATIONS, 2),
                "V" => self.choices.one_of(&["$x", "$x", "$x", "$y", "$y", "$z", "$u", "$v"]).to_owned(),
                "S" if !is_head => self.choices.one_of(&["&self", "&kb"]).to_owned(),
                _ => word.to_owned(),
            };
            text += &piece[word.len()..];
        }
        text
    }

    fn call(&mut self, argument: &str, depth: usize) -> String {
        let (name, arity) = self.choices.one_of(&FUNCTIONS);
        self.fill(&format!("({name}{})", format!(" {argument}").repeat(arity)), depth)
    }

    fn expression(&mut self, depth: usize) -> String {
        match self.choices.number(0..10) {
            _ if depth == 0 => self.pick(LEAVES, 0),
            0 | 1 => self.pick(LEAVES, 0),
            2 | 3 => self.call("E", depth - 1),
            _ => self.pick(FORMS, depth),
        }
    }

    /// None for half of the programs, since code that checks types is compiled apart.
    fn declarations(&mut self) -> String {
        let count = if self.choices.one_in(2) { self.choices.number(1..8) } else { 0 };
        String::from_iter((0..count).map(|_| self.pick(DECLARATIONS, 2) + " "))
    }

    /// One form or two, directly on a variable. Whole programs seldom get so far with so little in the way.
    fn small_program(&mut self) -> String {
        let depth = self.choices.number(1..3);
        let body = self.pick(FORMS, depth).replace("$u", "$x").replace("$v", "$x");
        let [binder, value] = [BINDERS, VALUES].map(|templates| self.choices.one_of(templates));
        let equations = binder.replace("VALUE", value).replace("BODY", &body);
        let declarations = self.declarations();
        format!("!(bind! &kb (new-space)) {declarations}(p 1 2) (= (f $x) $x) {equations} !(collapse (c)) !(c)")
    }

    fn program(&mut self) -> String {
        let mut lines = vec!["!(bind! &kb (new-space)) !(bind! cell (new-state 0)) !(add-atoms &kb ((p 1 2) (p 2 1))) (p 0 1) (p 1 2) (p 1 a) (export h)".to_owned()];
        lines.push(self.declarations());
        for _ in 0..self.choices.number(2..12) {
            let depth = self.choices.number(1..5);
            let left = match self.choices.number(0..3) {
                0 => self.call("P", 2),
                _ => self.choices.one_of(&["(f $x)", "(g $x)", "(h $x $y)", "(k $x $y)"]).to_owned(),
            };
            lines.push(format!("(= {left} {})", self.expression(depth)));
        }
        if self.choices.one_in(4) {
            lines.extend(
                ["0", "1", "2", "3", "a", "b", "Nil", "(S $x)", "1.5"]
                    .map(|key| format!("(= (many {key}) {})", self.expression(1))),
            );
            lines.push("!(collapse (f (many (superpose (1 a 1 a 2)))))".to_owned());
        }
        if self.choices.one_in(3) {
            // Structural recursion down a list long enough for the fast engine's loops.
            let step = self.pick(STEPS, 2);
            lines.push(self.fill(&format!("(= (walk Nil $y) E) (= (walk (Cons $x $z) $y) {step})"), 1));
            let list = (0..self.choices.number(8..24)).fold("Nil".to_owned(), |list, _| {
                let element =
                    if self.choices.one_in(12) { self.pick(LEAVES, 0) } else { self.choices.number(0..3).to_string() };
                format!("(Cons {element} {list})")
            });
            lines.push(self.fill(&format!("!(collapse (walk {list} E)) !(collapse (walk (walk {list} Nil) 1))"), 0));
        }
        for _ in 0..self.choices.number(0..3) {
            lines.push(self.pick(ATOMS, 2));
        }
        for _ in 0..self.choices.number(2..6) {
            let argument = self.choices.one_of(&["1", "2", "(Cons 1 Nil)", "(S a)", "E"]);
            let query = if self.choices.one_in(4) { self.expression(3) } else { self.call(argument, 1) };
            // Mostly in a collapse, so that an error does not end the program.
            lines.push(if self.choices.one_in(4) { format!("!{query}") } else { format!("!(collapse {query})") });
        }
        lines.join("\n")
    }
}
