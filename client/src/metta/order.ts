import { type Compound, type Term, isCompound, walk } from "./term.js";

const RANK = { boolean: 0, signed: 1, float: 1, unsigned: 2, string: 3, uri: 4, symbol: 5, variable: 6, list: 7, multiset: 8 };

/** By UTF-8 bytes, which is by code points. JavaScript's `<` goes by UTF-16 units, and differs above U+FFFF. */
function compareText(a: string, b: string): number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    if (a[at] !== b[at]) return a.codePointAt(at)! - b.codePointAt(at)!;
  }
  return a.length - b.length;
}

/** Looks at kinds and values, and not at items. `<` between a bigint and a number is exact. */
function compareShallow(a: Term, b: Term): number {
  if (RANK[a.kind] !== RANK[b.kind]) return RANK[a.kind] - RANK[b.kind];
  if (!("value" in a && "value" in b)) return 0;
  if (typeof a.value === "string") return compareText(a.value, b.value as string);
  if (a.value < b.value) return -1;
  if (a.value > b.value) return 1;
  return Number(Number.isNaN(a.value)) - Number(Number.isNaN(b.value));
}

function spelling(term: Term): number {
  if (term.kind !== "float") return 0;
  return term.value < 0 || Object.is(term.value, -0) ? 1 : 2;
}

/** By value, and then by the first difference in spelling. */
function compare(left: Term, right: Term): number {
  const open: { a: Compound; b: Compound; next: number }[] = [];
  let [a, b, tie] = [left, right, 0];
  for (;;) {
    const order = compareShallow(a, b);
    if (order !== 0) return order;
    tie ||= spelling(a) - spelling(b);
    if (isCompound(a) && isCompound(b)) open.push({ a, b, next: 0 });
    for (;;) {
      const top = open.at(-1);
      if (top === undefined) return tie;
      const [x, y] = [top.a.items[top.next], top.b.items[top.next]];
      top.next++;
      if (x !== undefined && y !== undefined) {
        [a, b] = [x, y];
        break;
      }
      if (x !== y) return top.a.items.length - top.b.items.length;
      open.pop();
    }
  }
}

/** A copy with every multiset in its canonical order. */
export function sortMultisets(root: Term): Term {
  const built: Term[] = [];
  walk(
    root,
    (term) => {
      if (!isCompound(term)) built.push(term);
    },
    ({ kind, items }) => {
      const copies = built.splice(built.length - items.length);
      built.push({ kind, items: kind === "multiset" ? copies.sort(compare) : copies });
    },
  );
  return built[0]!;
}
