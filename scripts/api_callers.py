"""Writes Rust code that uses every public item of the library crates, to pin a release's API.

Usage: api_callers.py FOLDER, in a checkout of the release. The code compiles only while each path, signature,
field, variant and trait implementation is still there, and no exhaustive struct or enum has grown.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any

CRATES = ["crypto", "runtime", "ledger", "node", "rho"]
# rustdoc names a foreign item by where it is defined, which may be a private module.
FOREIGN_DEPTH = {"std": 2, "core": 2, "alloc": 2, "borsh": 1, "serde_core": 1, "schemars": 1, "smallvec": 1}
REEXPORTED_BY = {"core": "std", "alloc": "std", "serde_core": "serde", "zeroize": "viriya_crypto"}
STATIC = "'static"
AUTO_TRAITS = {"Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe"}
UNNAMEABLE_TRAITS = {"StructuralPartialEq", "TrivialClone", "EnumExt"}


class PrivateError(Exception):
    """A signature has a type that no caller can name."""


def documented() -> list[Json]:
    # JSON output is unstable. The code that this script writes needs no such setting.
    settings = {"RUSTC_BOOTSTRAP": ",".join(f"viriya_{name}" for name in CRATES)}
    settings["RUSTDOCFLAGS"] = "-Z unstable-options --output-format json"
    packages = [f"--package=viriya-{name}" for name in CRATES]
    subprocess.run(["cargo", "doc", "--no-deps", "--lib", *packages], env=os.environ | settings, check=True)
    return [json.loads(Path(f"target/doc/viriya_{name}.json").read_text()) for name in CRATES]


def kind_of(item: Json) -> tuple[str, Json]:
    kind, inner = next(iter(item["inner"].items()))
    return kind, inner


def exports(crate: Json, module: int, prefix: str) -> Iterator[tuple[str, Json]]:
    """Each public path under `module`, with its item. An item of another crate has only its id."""
    for child in kind_of(crate["index"][str(module)])[1]["items"]:
        item = crate["index"][str(child)]
        kind, inner = kind_of(item)
        name = item["name"]
        if kind == "use" and inner["is_glob"]:
            yield from exports(crate, inner["id"], prefix)
            continue
        if kind == "use":
            name, item = inner["name"], crate["index"].get(str(inner["id"]), {"id": inner["id"]})
        yield f"{prefix}::{name}", item
        if "module" in item.get("inner", {}):
            yield from exports(crate, item["id"], f"{prefix}::{name}")


def crate_exports(crate: Json) -> list[tuple[str, Json]]:
    return sorted(exports(crate, crate["root"], crate["index"][str(crate["root"])]["name"]), key=lambda it: it[0])


class Writer:
    def __init__(self, crate: Json, public: dict[str, str]) -> None:
        self.crate, self.public = crate, public
        self.self_type = "Self"
        self.lines: list[str] = []

    def item(self, identity: int) -> Json:
        return self.crate["index"][str(identity)]

    def path(self, path: Json) -> str:
        parts = self.crate["paths"].get(str(path["id"]), {}).get("path", ["viriya"])
        if parts[0].startswith("viriya"):
            if "::".join(parts) not in self.public:
                raise PrivateError
            return self.public["::".join(parts)] + self.arguments(path.get("args"))
        root = REEXPORTED_BY.get(parts[0], parts[0])
        modules = parts[1 : min(FOREIGN_DEPTH.get(parts[0], 1), len(parts) - 1)]
        modules += ["atomic"] if "atomic" in parts else ["de"] if parts[-1] == "DeserializeOwned" else []
        return "::".join([root, *modules, parts[-1]]) + self.arguments(path.get("args"))

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({', '.join(map(self.type, call['inputs']))}){self.result(call['output'])}"
        listed = arguments["angle_bracketed"]
        parts = [it.get("lifetime") or self.type(it["type"]) for it in listed["args"]]
        parts += [f"{it['name']} = {self.type(it['binding']['equality']['type'])}" for it in listed["constraints"]]
        return f"<{', '.join(parts)}>" if parts else ""

    def result(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def bounds(self, bounds: list[Json]) -> str:
        traits = [self.path(it["trait_bound"]["trait"]) for it in bounds if "trait_bound" in it]
        return " + ".join(traits + [it["outlives"] for it in bounds if "outlives" in it])

    def type(self, written: Json) -> str:
        kind, inner = next(iter(written.items()))
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return self.self_type if inner == "Self" else str(inner)
            case "tuple":
                return f"({''.join(f'{self.type(part)}, ' for part in inner)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                target = self.type(inner["type"])
                target = f"({target})" if " + " in target and target.startswith(("dyn", "impl")) else target
                return f"&{inner['lifetime'] or ''} {'mut ' * inner['is_mutable']}{target}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                lifetime = [inner["lifetime"]] if inner["lifetime"] else []
                return f"dyn {' + '.join([self.path(it['trait']) for it in inner['traits']] + lifetime)}"
            case "qualified_path":
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"a kind of type that this script does not know: {kind}")

    def generics(self, *all_generics: Json) -> tuple[str, str]:
        """The parameters, and the `where` clause."""
        lifetimes, others, conditions = [], [], []
        for generics in all_generics:
            for parameter in generics["params"]:
                name, (kind, inner) = parameter["name"], next(iter(parameter["kind"].items()))
                if kind == "lifetime":
                    lifetimes.append(name)
                elif kind == "const":
                    others.append(f"const {name}: {self.type(inner['type'])}")
                elif not inner["is_synthetic"]:
                    others.append(f"{name}: {self.bounds(inner['bounds'])}")
            for condition in generics["where_predicates"]:
                bound = condition["bound_predicate"]
                conditions.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return f"<{', '.join(lifetimes + others)}>", f"where {', '.join(conditions)}"

    def signature(self, function: Json, receiver: str, *outer: Json) -> tuple[str, str]:
        """What follows a function's name, and its arguments."""
        inputs = function["sig"]["inputs"]
        names = [receiver if name == "self" else f"a{index}" for index, (name, _) in enumerate(inputs)]
        typed = ", ".join(f"{name}: {self.type(kind)}" for name, (_, kind) in zip(names, inputs, strict=True))
        parameters, conditions = self.generics(*outer, function["generics"])
        return f"{parameters}({typed}){self.result(function['sig']['output'])} {conditions}", ", ".join(names)

    def member(self, path: str, item: Json, *outer: Json) -> None:
        kind, inner = kind_of(item)
        if kind != "function":
            self.use(f"<>() -> &'static {self.type(with_lifetime(inner['type'], STATIC))}", f"&{path}")
            return
        inputs = inner["sig"]["inputs"]
        # A result that borrows from `self` needs a name for that lifetime, once `self` is a plain argument.
        if inputs and inputs[0][0] == "self" and inputs[0][1].get("borrowed_ref", {}).get("lifetime", True) is None:
            inner = borrowing_from_self(inner)
        elif not any(mark in self.type(kind) for _, kind in inputs for mark in "&'"):
            inner = inner | {"sig": with_lifetime(inner["sig"], STATIC)}
        signature, arguments = self.signature(inner, "this", *outer)
        self.use(signature, f"{path}({arguments})", "const " * inner["header"]["is_const"])

    def use(self, signature: str, body: str, prefix: str = "") -> None:
        self.lines.append(f"const _: () = {{ {prefix}fn pin{signature} {{ {body} }} }};")

    def pattern(self, shape: Json, is_open: bool, taken: list[str]) -> str:
        """Binds each public field, and adds statements to `taken` that hold it to its type."""
        if isinstance(shape, str):
            return ""
        named = shape.get("plain") or shape.get("struct")
        parts = []
        for identity in named["fields"] if named else shape["tuple"]:
            if identity is None:
                is_open = True
                continue
            field = self.item(identity)
            parts.append(f"{field['name']}: f{len(taken)}")
            try:
                taken.append(f"same(f{len(taken)}, std::marker::PhantomData::<{self.type(kind_of(field)[1])}>);")
            except PrivateError:
                taken.append("")
        parts += [".."] * (is_open or bool(named and named["has_stripped_fields"]))
        return f" {{ {', '.join(parts)} }}" if named or is_open else f"({', '.join(it.split()[1] for it in parts)})"

    def data(self, path: str, item: Json) -> None:
        kind, inner = kind_of(item)
        is_open, arms = "non_exhaustive" in item["attrs"], []
        variants = [self.item(it) for it in inner.get("variants", [])]
        shapes = [(f"{path}::{it['name']}", kind_of(it)[1]["kind"], False) for it in variants]
        self.self_type = path + named_parameters(inner["generics"])
        for name, shape, has_more in shapes if kind == "enum" else [(path, inner["kind"], is_open)]:
            taken: list[str] = []
            arms.append(f"{name}{self.pattern(shape, has_more, taken)} => {{ {' '.join(taken)} }}")
        arms += ["_ => {}"] * (is_open and kind == "enum")
        parameters, conditions = self.generics(inner["generics"])
        self.use(f"{parameters}(it: &{self.self_type}) {conditions}", f"match it {{ {' '.join(arms)} }}")

    def implementation(self, block: Json) -> None:
        self.self_type = self.type(with_lifetime(block["for"], "'t"))
        if self.self_type != self.type(block["for"]):
            block = block | {"generics": with_parameter(block["generics"], "'t")}
        if not block["trait"]:
            for item in map(self.item, block["items"]):
                self.member(f"<{self.self_type}>::{item['name']}", item, block["generics"])
            return
        name = block["trait"]["path"].split("::")[-1]
        is_kept = name in AUTO_TRAITS if block["is_synthetic"] else name not in UNNAMEABLE_TRAITS
        if block["blanket_impl"] or block["is_negative"] or not is_kept:
            return
        outputs = [it for it in map(self.item, block["items"]) if "assoc_type" in it["inner"]]
        given = ", ".join(f"{it['name']} = {self.type(kind_of(it)[1]['type'])}" for it in outputs)
        bound = self.path(with_lifetime(block["trait"], STATIC))
        bound = bound if not given else f"{bound[:-1]}, {given}>" if bound.endswith(">") else f"{bound}<{given}>"
        parameters, conditions = self.generics(block["generics"])
        own = "<'de, It" if "'de" in bound else "<It"
        self.use(
            f"{parameters}(it: &{self.self_type}) {conditions}",
            f"fn has{own}: {bound} + ?Sized>(_: &It) {{}} has(it)",
        )

    def trait(self, path: str, inner: Json) -> None:
        """Implements it with all its released items, so that it can neither lose one nor require another."""
        self.self_type, items = "Self", list(map(self.item, inner["items"]))
        if inner["bounds"]:
            self.use(f"<It: {path}>()", " ".join(trait_item_use(item) for item in items))
            return
        methods = {it["name"]: self.signature(kind_of(it)[1], "self")[0] for it in items}
        required = [it["name"] for it in items if not kind_of(it)[1]["has_body"]]
        for names in dict.fromkeys([tuple(required), tuple(methods)]):
            body = " ".join(f"fn {name}{methods[name]} {{ loop {{}} }}" for name in names)
            self.lines.append(f"const _: () = {{ struct Own; impl {path} for Own {{ {body} }} }};")

    def export(self, path: str, item: Json) -> None:
        kind, inner = kind_of(item)
        if kind in ("function", "constant", "static"):
            self.member(path, item)
        elif kind in ("struct", "enum"):
            self.data(path, item)
        elif kind == "trait":
            self.trait(path, inner)
        elif kind == "type_alias":
            parameters, _ = self.generics(inner["generics"])
            alias = f"std::marker::PhantomData<{path}{named_parameters(inner['generics'])}>"
            self.use(f"{parameters}(it: {alias}) -> std::marker::PhantomData<{self.type(inner['type'])}>", "it")

    def all(self) -> list[str]:
        seen = set()
        for path, item in crate_exports(self.crate):
            self.lines.append(f"const _: () = {{ use {path}; }};")
            if "inner" in item and item["id"] not in seen:
                seen.add(item["id"])
                self.unless_private(path, self.export, path, item)
        blocks = [item["inner"]["impl"] for item in self.crate["index"].values() if "impl" in item["inner"]]
        start = len(self.lines)
        for block in blocks:
            self.unless_private("an implementation", self.implementation, block)
        return self.lines[:start] + sorted(set(self.lines[start:]))

    def unless_private(self, what: str, write: Any, *arguments: Json) -> None:
        try:
            write(*arguments)
        except PrivateError:
            print(f"not pinned in full, since it has a private type: {what} {self.self_type}", file=sys.stderr)


def named_parameters(generics: Json) -> str:
    return f"<{', '.join(parameter['name'] for parameter in generics['params'])}>"


def trait_item_use(item: Json) -> str:
    if "assoc_type" in item["inner"]:
        return f"let _: Option<It::{item['name']}> = None;"
    return f"let _ = It::{item['name']};"


def with_lifetime(value: Json, name: str) -> Json:
    """The same type or signature, with `name` for each lifetime that was left out."""
    if isinstance(value, list):
        return [with_lifetime(part, name) for part in value]
    if not isinstance(value, dict):
        return name if value == "'_" else value
    named = {key: with_lifetime(part, name) for key, part in value.items()}
    return named | {"lifetime": name} if "is_mutable" in value and value["lifetime"] is None else named


def with_parameter(generics: Json, lifetime: str) -> Json:
    return generics | {"params": [{"name": lifetime, "kind": {"lifetime": {}}}, *generics["params"]]}


def borrowing_from_self(function: Json) -> Json:
    (_, receiver), *others = function["sig"]["inputs"]
    inputs = [("self", {"borrowed_ref": receiver["borrowed_ref"] | {"lifetime": "'s"}}), *others]
    return function | {
        "sig": {"inputs": inputs, "output": with_lifetime(function["sig"]["output"], "'s")},
        "generics": with_parameter(function["generics"], "'s"),
    }


def main() -> None:
    folder, crates = Path(sys.argv[1]), documented()
    folder.mkdir(parents=True)
    public: dict[str, str] = {}
    for crate in crates:
        for path, item in crate_exports(crate):
            if defined := crate["paths"].get(str(item["id"])):
                public.setdefault("::".join(defined["path"]), path)
    for name, crate in zip(CRATES, crates, strict=True):
        (folder / f"{name}.rs").write_text("\n".join(Writer(crate, public).all()) + "\n")


main()
