export type Leaf =
  | { readonly kind: "boolean"; readonly value: boolean }
  | { readonly kind: "signed" | "unsigned"; readonly value: bigint }
  | { readonly kind: "float"; readonly value: number }
  | { readonly kind: "string" | "uri" | "symbol"; readonly value: string }
  | { readonly kind: "variable"; readonly name: string };

export interface Compound {
  readonly kind: "list" | "multiset";
  readonly items: readonly Term[];
}

export type Term = Leaf | Compound;

/** An `atom` is added to the signer's space. A `quiet` query runs, and its results are not shown. */
export interface Input {
  readonly kind: "atom" | "query" | "quiet";
  readonly term: Term;
}

export function isCompound(term: Term): term is Compound {
  return term.kind === "list" || term.kind === "multiset";
}

export function symbol(value: string): Term {
  return { kind: "symbol", value };
}

export function list(items: readonly Term[]): Compound {
  return { kind: "list", items };
}

/** Visits in prefix order, on a stack of its own. `leave` follows the last item of a list or multiset. */
export function walk(root: Term, enter: (term: Term) => void, leave?: (term: Compound) => void): void {
  const open: { term: Compound; next: number }[] = [];
  const visit = (term: Term): void => {
    enter(term);
    if (isCompound(term)) open.push({ term, next: 0 });
  };
  visit(root);
  for (let top = open.at(-1); top !== undefined; top = open.at(-1)) {
    if (top.next < top.term.items.length) {
      visit(top.term.items[top.next++]!);
    } else {
      open.pop();
      leave?.(top.term);
    }
  }
}
