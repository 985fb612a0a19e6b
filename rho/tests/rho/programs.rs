//! Programs to test with. The tests on the Rholang interpreter use this file too.

use std::path::Path;

use proptest::strategy::Strategy;
use viriya_testing::{Choices, choices};

/// Each one's name, source and expected results.
pub fn paper_cases(folder: &Path) -> Vec<(String, String, Vec<Vec<String>>)> {
    let paths = std::fs::read_dir(folder.join("fixtures/paper-cases")).unwrap().map(|entry| entry.unwrap().path());
    let mut cases = Vec::new();
    for path in paths.filter(|path| path.extension().is_some_and(|it| it == "metta")) {
        let read = |extension| std::fs::read_to_string(path.with_extension(extension)).unwrap();
        let expected = read("expected").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        cases.push((path.file_stem().unwrap().to_str().unwrap().to_owned(), read("metta"), expected));
    }
    cases.sort();
    assert_eq!(cases.len(), 10);
    cases
}

/// What chance would seldom make. Rholang has all their values.
pub const CORNERS: &[&str] = &[
    r#"(= (say $x) ($x "\\" `a"b`)) !(say (+ "\") | @\"c\"!(1) // é\n" "/* ${x} \u{202e}\0")) !(a"b ~#[\ Nil)"#,
    r#"!{"b" "a b" "a\"" "a" "é" "~" "\\" "]" "[" b `u` 2 -1 True False $x () {} (a)}"#,
    r#"!(+ "0123456789012345678901234567890" "é") !(q (+ "01234567890123456789012345678901" ""))"#,
    "!(+ 9223372036854775806 1) !(+ -9223372036854775807 -1) !(* -4611686018427387904 2) !(q (+ 9223372036854775807 1)) !a",
    "!(* -9223372036854775808 -1)",
    "!(+ -9223372036854775808 -1)",
    "(= (n) 3037000500) (= (n) -3037000500) (= (n) 3037000499) !(* (n) (n))",
    "(= (+ a $x) $x) !(+ a 1) !(+ b 1) !(+ a \"s\") !(+ 1 2 3)",
    "(= (v) True) (= (v) 1) (= (v) \"s\") (= (v) `u`) !(* (v) (v))",
    "(p $x $y) (p $x $x) (p {$x $y} $x) !(remAtom (p $a $a)) !(remAtom (p {$a $b} $b)) !(remAtom (p $a $a))",
    "(= (m {$x $y $z}) ($x $y $z)) !(m {a a b})",
    "(= (m {$x $x} {$y $z}) ($x $y)) !(m {$a $b} {$a $b})",
    "(= (eq $x $x) $x) !(eq $a (s $a)) !(eq {(s $a) $b} {(s $b) (s z)})",
    "(= ada x) (= (lives ada) rome) !(Found $who (lives $who) $who)",
    "(= (first $x $y) $x) !(first (a) (addAtom (= (a) 1))) !(a)",
    "(= (c) (addAtom (= (a) 1))) (= (c) 2) !(p (a) (c))",
    "(= (keep $x) (addAtom (p $x))) !(keep (a)) (= (a) 1) !(transform (p $x) $x)",
    "(= ($f a) ($f b)) (= ((curry $x) $y) ($x $y)) !(g a) !($g a) !((curry 1) 2)",
    "(= (on $f $x) ($f $x)) !(on addAtom (+ 1 2)) !(transform (+ $a $b) $b)",
    "(= (len Nil) 0) (= (len (:: $h $t)) (+ 1 (len $t))) !(len (:: a Nil))",
    "(q $x (p $y)) {(p 1) (p 2)} !(r $z (transform (p $z) (+ $z 1)))",
    "(p 1) (= (one) 1) !(transform (p $x) $x) (= (transform $a $b) ($b $a)) !(transform (one) 2)",
    "(p 1) (: transform (-> A B C)) !(transform (p $x) (+ 1 1))",
    "",
];

struct Generator {
    choices: Choices,
    has_floats: bool,
}

impl Generator {
    fn program(choices: Choices, has_floats: bool) -> String {
        let mut this = Self { choices, has_floats };
        let mut lines: Vec<String> = (0..this.choices.number(2..6)).map(|_| this.atom()).collect();
        for _ in 0..this.choices.number(1..4) {
            let query = if this.choices.one_in(2) { this.call(2, Self::term) } else { this.term(3) };
            lines.push(format!("!{query}"));
            lines.extend(this.choices.one_in(2).then(|| this.atom()).filter(|_| this.choices.one_in(2)));
        }
        lines.join("\n")
    }

    fn pick(&mut self, words: &str) -> String {
        self.choices.one_of(&Vec::from_iter(words.split(' '))).to_owned()
    }

    fn atom(&mut self) -> String {
        match self.choices.number(0..12) {
            0 => format!("(= {} {})", self.pick("a b"), self.term(1)),
            1 => format!("(= {} {})", self.data(1), self.term(1)),
            2..=4 => format!("(p {})", self.data(2)),
            _ => format!("(= {} {})", self.call(1, Self::data), self.term(2)),
        }
    }

    fn call(&mut self, depth: u8, argument: fn(&mut Self, u8) -> String) -> String {
        match self.choices.number(0..5) {
            0 | 1 => format!("(f {})", argument(self, depth)),
            2 | 3 => format!("(g {} {})", argument(self, depth), argument(self, depth)),
            _ => "(h)".to_owned(),
        }
    }

    fn number(&mut self) -> String {
        match self.has_floats && self.choices.one_in(3) {
            true => self.pick("1.0 2.5 0.0 -0.0 NaN inf 1u 18446744073709551615u 9223372036854775808.0"),
            false => self.pick("0 1 1 2 -3 9223372036854775807"),
        }
    }

    fn data(&mut self, depth: u8) -> String {
        let inner = depth.saturating_sub(1);
        match self.choices.number(0..if depth == 0 { 9 } else { 14 }) {
            0..=4 => self.pick("$x $x $y $z"),
            5 | 6 => self.pick("a b"),
            7 => self.number(),
            8 => self.pick("a c () {} True \"s\" `u`"),
            9 | 10 => format!("({} {})", self.pick("p p s $x"), self.data(inner)),
            11 | 12 => format!("{{{} {}}}", self.data(inner), self.data(inner)),
            _ => format!("{{{} {} {}}}", self.data(0), self.data(0), self.data(0)),
        }
    }

    fn term(&mut self, depth: u8) -> String {
        let Some(inner) = depth.checked_sub(1) else { return self.data(0) };
        match self.choices.number(0..20) {
            0..=3 => self.data(depth.min(2)),
            4..=8 => self.call(inner, Self::term),
            9 | 10 => format!("(q {} {})", self.term(inner), self.term(inner)),
            11 => format!("{{{} {}}}", self.term(inner), self.term(inner)),
            12 => format!("({} {} {})", self.pick("+ *"), self.number(), self.term(inner)),
            13 => format!("({} {} {})", self.pick("+ *"), self.number(), self.number()),
            14 => self.pick("(+_True_False) (*_True_$x) (+_\"s\"_\"t\")").replace('_', " "),
            15 | 16 => format!("(addAtom {})", if depth > 1 { self.atom() } else { format!("(p {})", self.data(0)) }),
            17 => format!("(remAtom (p {}))", self.data(0)),
            _ => format!(
                "(transform {} {})",
                self.pick("(p_$x) (p_$x) (s_$y) {$x_$y} a").replace('_', " "),
                self.term(inner)
            ),
        }
    }
}

pub fn generated(has_floats: bool) -> impl Strategy<Value = String> {
    choices(200).prop_map(move |choices| Generator::program(choices, has_floats))
}
