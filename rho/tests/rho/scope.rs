use viriya_rho::scope::{Refusal, read};
use viriya_rho::translation::Target;

const RHOLANG: Target = Target::Rholang { balance: 1 };

#[test]
fn what_the_paper_or_the_target_lacks_is_refused_where_it_stands() {
    let cases = [
        ("(a) !(f if (»if True 1 2))", "`if`"),
        ("(= (f $x) (»- $x 1))", "`-`"),
        ("!(»import! &self other)", "`import!`"),
        ("!»Empty", "`Empty`"),
        ("(= (f) (»Error a b))", "`Error`"),
        ("(: f (-> »Atom Atom))", "`Atom`"),
        ("(= (on $f) ($f True)) !(on »not)", "`not`"),
        ("(= g »not) !(g True)", "`not`"),
        ("!(»:: 1 (2))", "`::`"),
        ("(= (f (»:: $h $t)) $h) !(remAtom $x)", "`::`"),
        ("(= »+ 1)", "`+`"),
        ("a »!($x | $x <- (1 2))", "comprehension"),
        ("!(+ 1 »2.50)", "`2.5` is a float"),
        ("(p \"1u\" ; 1u\n »1u)", "`1u` is an unsigned"),
    ];
    for (marked, name) in cases {
        let Err(Refusal::Unsupported { span, message }) = read(&marked.replace('»', ""), RHOLANG) else {
            panic!("{marked}")
        };
        assert!(message.contains(name) && Some(span.start) == marked.find('»'), "{marked}: {message} at {span:?}");
    }
}

#[test]
fn a_name_that_can_only_be_data_is_taken() {
    for source in ["(colour id not) !(p Atom)", "(: f (-> Number Number))", "(= (head (:: $h $t)) $h) !(head (:: 1 2))"]
    {
        assert!(read(source, RHOLANG).is_ok(), "{source}");
    }
}
