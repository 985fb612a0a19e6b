//! The types that names have in every space. They are those of Hyperon 0.2.10.

use std::sync::LazyLock;

use foldhash::HashMap;

/// Each type, and the names that have it.
#[rustfmt::skip]
pub const TYPES: &[(&str, &str)] = &[
    ("(-> Number Number Number)", "+ - * / % pow-math log-math"),
    ("(-> Number Number Bool)", "< > <= >="),
    ("(-> $t $t Bool)", "=="),
    ("(-> Bool Bool Bool)", "and or xor"),
    ("(-> Bool Bool)", "not"),
    ("(-> Number Number)", "sqrt-math abs-math trunc-math ceil-math floor-math round-math sin-math cos-math tan-math asin-math acos-math atan-math"),
    ("(-> Number Bool)", "isnan-math isinf-math"),
    ("(-> Atom Atom Bool)", "=alpha noreduce-eq"),
    ("(-> $t $t %Undefined%)", "="),
    ("(-> $t $t)", "id return"),
    ("(-> Bool Atom Atom $t)", "if"),
    ("(-> Atom Atom)", "function eval noeval quote collapse capture get-metatype"),
    ("(-> Atom SpaceType Atom)", "evalc"),
    ("(-> Atom Type SpaceType Atom)", "metta"),
    ("(-> Atom Variable Atom %Undefined%)", "chain"),
    ("(-> Atom Atom Atom Atom %Undefined%)", "unify if-equal"),
    ("(-> Atom Expression Atom)", "cons-atom switch-minimal switch-internal"),
    ("(-> Expression Atom)", "decons-atom superpose-bind unique-atom"),
    ("(-> Atom Expression)", "collapse-bind"),
    ("(-> Atom Variable Atom Atom)", "atom-subst"),
    ("(-> Expression Variable Variable Atom Atom %Undefined%)", "if-decons-expr"),
    ("(-> Atom Atom Atom %Undefined%)", "if-error"),
    ("(-> Atom Atom %Undefined%)", "return-on-error union intersection subtraction"),
    ("(-> %Undefined% Expression %Undefined%)", "switch"),
    ("(-> Atom Expression %Undefined%)", "case"),
    ("(-> Atom %Undefined% Atom %Undefined%)", "let"),
    ("(-> Expression Atom %Undefined%)", "let*"),
    ("(-> %Undefined% %Undefined%)", "unquote"),
    ("(-> Atom %Undefined%)", "unique get-type include"),
    ("(-> Expression %Undefined%)", "car-atom superpose"),
    ("(-> Expression Expression)", "cdr-atom sort-strings"),
    ("(-> Expression Number)", "size-atom"),
    ("(-> Expression Number Atom)", "index-atom"),
    ("(-> %Undefined% Number)", "min-atom max-atom"),
    ("(-> Expression Variable Atom Expression)", "filter-atom map-atom"),
    ("(-> Expression Atom Variable Variable Atom %Undefined%)", "foldl-atom"),
    ("(-> Expression Atom (->))", "for-each-in-atom"),
    ("(-> Expression Expression Atom)", "union-atom intersection-atom subtraction-atom"),
    ("(-> Expression Atom Atom)", "sealed"),
    ("(-> Type Bool)", "is-function"),
    ("(-> SpaceType)", "new-space context-space"),
    ("(-> SpaceType Atom Atom %Undefined%)", "match"),
    ("(-> SpaceType Atom)", "get-atoms"),
    ("(-> SpaceType Atom Atom)", "get-type-space"),
    ("(-> SpaceType Atom (->))", "add-atom remove-atom"),
    ("(-> SpaceType %Undefined% (->))", "add-reduct add-reducts"),
    ("(-> SpaceType Expression (->))", "add-atoms"),
    ("(-> SpaceType SpaceType)", "module-space-no-deps"),
    ("(-> Atom SpaceType)", "mod-space!"),
    ("(-> $t (StateMonad $t))", "new-state"),
    ("(-> (StateMonad $t) $t)", "get-state"),
    ("(-> (StateMonad $t) $t (StateMonad $t))", "change-state!"),
    ("(-> Symbol %Undefined% (->))", "bind!"),
    ("(-> %Undefined% (->))", "println!"),
    ("(-> %Undefined% Atom %Undefined%)", "trace!"),
    ("(-> String Expression String)", "format-args"),
    ("(-> Atom String)", "repr charsToString"),
    ("(-> String Atom)", "parse stringToChars"),
    ("(-> Atom Atom ErrorType)", "Error"),
    ("(-> Type Type ErrorDescription)", "BadType"),
    ("(-> Number Type Type ErrorDescription)", "BadArgType"),
    ("ErrorDescription", "IncorrectNumberOfArguments"),
    ("Type", "ErrorType SpaceType"),
    ("(-> Atom Atom (->))", "assertEqual assertAlphaEqual assertEqualToResult assertAlphaEqualToResult import!"),
    ("(-> Atom Atom Atom (->))", "assertEqualMsg assertAlphaEqualMsg assertEqualToResultMsg assertAlphaEqualToResultMsg"),
    ("(-> Atom Expression (->))", "assertIncludes print-alternatives!"),
    ("(-> Atom (->))", "assert help! help-param! register-module! git-module!"),
    ("(-> (->))", "help! print-mods!"),
    ("(-> SpaceType (->))", "help-space!"),
    ("(-> SpaceType Atom %Undefined%)", "get-doc get-doc-single-atom get-doc-atom"),
    ("(-> SpaceType Atom Type %Undefined%)", "get-doc-function"),
    ("(-> Expression Atom Expression (Expression Atom))", "get-doc-params"),
    ("(-> Expression Type)", "undefined-doc-function-type"),
    ("(-> Atom DocDescription DocInformal)", "@doc"),
    ("(-> Atom DocDescription DocParameters DocReturnInformal DocInformal)", "@doc"),
    ("(-> String DocDescription)", "@desc"),
    ("(-> String DocParameterInformal)", "@param"),
    ("(-> DocType DocDescription DocParameter)", "@param"),
    ("(-> String DocReturnInformal)", "@return"),
    ("(-> DocType DocDescription DocReturn)", "@return"),
    ("(-> DocItem DocKindFunction DocType DocDescription DocParameters DocReturn DocFormal)", "@doc-formal"),
    ("(-> DocItem DocKindAtom DocType DocDescription DocFormal)", "@doc-formal"),
    ("(-> DocItem DocKindFunction DocType DocDescription DocFormal)", "@doc-formal"),
    ("(-> Atom DocItem)", "@item"),
    ("(-> Type DocType)", "@type"),
    ("(-> Expression DocParameters)", "@params"),
];

pub fn types(name: &str) -> impl Iterator<Item = &'static str> + use<> {
    static BY_NAME: LazyLock<HashMap<&str, Vec<&str>>> = LazyLock::new(|| {
        let mut by_name = HashMap::<_, Vec<_>>::default();
        for (kind, names) in TYPES {
            names.split(' ').for_each(|name| by_name.entry(name).or_default().push(*kind));
        }
        by_name
    });
    BY_NAME.get(name).into_iter().flatten().copied()
}

/// The paper's other meanings of its two operators.
pub fn fallbacks(name: &str) -> &'static [&'static str] {
    match name {
        "+" => &["(-> String String String)", "(-> Bool Bool Bool)"],
        "*" => &["(-> Bool Bool Bool)"],
        _ => &[],
    }
}
