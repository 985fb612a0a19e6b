// The pieces that pages are made of. Whatever comes from the chain enters the page through `element`,
// and so only ever as text.

import { indented } from "./terms.js";

/** @typedef {Node | string | null | undefined | false} Child */

const LONGEST_TEXT = 200_000;
const MOST_ROWS = 1000;
const CHART_ROWS = 12;
const ADDRESS = /\b(vir1[02-9ac-hj-np-z]{58})\b/;
const CHARACTER_PX = 7.9;
// Controls, and the marks that would reorder the text around them.
const UNSAFE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** @param {string} text */
function visible(text) {
  const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}… (the command line shows the rest)` : text;
  return cut.replace(UNSAFE, (control) => `\\u{${control.charCodeAt(0).toString(16)}}`);
}

/**
 * @param {string} tag A name, and then any classes after dots.
 * @param {...(Child | Child[])} children
 */
export function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  for (const child of children.flat()) {
    if (child) made.append(typeof child === "string" ? visible(child) : child);
  }
  return made;
}

/** @param {string} method @param {object} [params] */
export async function call(method, params = {}) {
  const request = { method: "POST", headers: { "content-type": "application/json" } };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  const response = await fetch(".", { ...request, body }).catch(() => Promise.reject(new Error("The node does not answer.")));
  const { result, error } = await response.json();
  if (error) throw new Error(error.message);
  return result;
}

/** @param {string | number} digits */
export const grouped = (digits) => BigInt(digits).toLocaleString("en-US");
/** @param {string} digits */
export const eo = (digits) => `${grouped(digits)} EO`;
/** @param {string} text */
export const hash = (text) => element("span.hash", text);
/** @param {string} text */
export const shortened = (text) => `${text.slice(0, 10)}…${text.slice(-6)}`;
/** @param {Error} error */
export const problem = (error) => element("p.problem", error.message);

/** @param {"block" | "address" | "deployment"} kind @param {string} name */
export function link(kind, name, isWhole = false) {
  const text = kind === "block" ? grouped(name) : isWhole ? name : shortened(name);
  return Object.assign(element(kind === "block" ? "a" : "a.hash", text), { href: `#/${kind}/${encodeURIComponent(name)}` });
}

/** Text, with each address in it as a link. @param {string} text */
export const linked = (text) => visible(text).split(ADDRESS).map((piece, at) => (at % 2 ? link("address", piece, true) : piece));
/** @param {string} text */
export const code = (text) => element("code", linked(text));

/** Terms, one on each line, laid out for this screen. @param {string} text */
export function program(text) {
  const width = Math.min(88, Math.floor((innerWidth - 70) / CHARACTER_PX));
  return element("pre", linked(text.slice(0, LONGEST_TEXT + 1).split("\n").map((line) => indented(line, width)).join("\n")));
}

/** @param {string | undefined} height */
export const snapshotNotice = (height) => Number(height) > 0 && `This node began with a snapshot, and knows nothing of what happened up to height ${grouped(height)}.`;

/** @param {string} status */
export const badge = (status) => element(`span.status.${status.replace(/[^a-z-]/g, "")}`, status);

/** @param {string} title @param {...(Child | Child[])} children */
export const card = (title, ...children) => element("section", element("h2", title), ...children);
/** @param {string} title @param {...(Child | Child[])} children */
export const halfCard = (title, ...children) => element("section.half", element("h2", title), ...children);

/** Leaves out the empty ones. @param {Record<string, Child | Child[]>} values */
export function facts(values) {
  const rows = Object.entries(values).filter(([, value]) => value);
  return element("dl", rows.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

/** A heading that starts with `#` is that of a column of numbers. @param {string[]} headings */
export function table(headings) {
  const cells = (/** @type {string} */ tag, /** @type {(Child | Child[])[]} */ values) =>
    element("tr", values.map((value, index) => {
      const cell = element(headings[index].startsWith("#") ? `${tag}.number` : tag, value);
      // On a narrow screen, each cell has a line and a label of its own.
      cell.dataset.label = headings[index].replace("#", "");
      return cell;
    }));
  const body = element("tbody");
  const whole = element("table", element("thead", cells("th", headings.map((heading) => heading.replace("#", "")))), body);
  return { whole, body, row: (/** @type {(Child | Child[])[]} */ values) => cells("td", values) };
}

/**
 * A table that loads a page at a time.
 * @param {string[]} headings
 * @param {(next: string | undefined) => Promise<{rows: (Child | Child[])[][], next: string | null, first_height?: string}>} load
 * @param {string} ifEmpty
 */
export function pagedTable(headings, load, ifEmpty) {
  const { whole, body, row } = table(headings);
  const [more, notice] = [element("button", "More"), element("div")];
  const fill = async (/** @type {string | undefined} */ after) => {
    more.hidden = true;
    try {
      const { rows, next, first_height } = await load(after);
      body.append(...rows.map(row));
      Object.assign(more, { hidden: next === null, onclick: () => fill(next ?? undefined) });
      whole.hidden = !body.firstChild;
      const ending = next === null && (snapshotNotice(first_height) || (whole.hidden && ifEmpty));
      notice.replaceChildren(ending ? element("p.faint", ending) : "");
    } catch (error) {
      notice.replaceChildren(problem(error));
    }
  };
  whole.hidden = true;
  fill(undefined);
  return element("div", whole, more, notice);
}

/** @param {{kind: string} & Record<string, any>} action @returns {Child[]} */
export function describe(action) {
  switch (action.kind) {
    case "transfer":
    case "issue":
      return [`${action.kind} ${eo(action.amount)} to `, link("address", action.to)];
    case "resume":
    case "cancel":
      return [`${action.kind} `, link("deployment", action.suspended)];
    case "freeze":
      return [action.frozen ? "freeze " : "unfreeze ", link("address", action.address)];
    default:
      return [action.suspend ? "run, and suspend if need be" : action.kind];
  }
}

export const SUMMARY_HEADINGS = ["Deployment", "#Block", "Signer", "Action", "Status", "#EO used"];

/** @param {Record<string, any>} summary */
export const summaryRow = ({ id, height, signer, action, status, eo_used }) => [
  link("deployment", id),
  link("block", height),
  link("address", signer),
  describe(action),
  badge(status),
  grouped(eo_used),
];

/** @param {Record<string, any>} outcome */
export const spending = ({ status, eo_used, cost, surcharge }) =>
  status === "out-of-eo" ? `${eo(eo_used)} (all of e)` : `${eo(eo_used)} (cost ${grouped(cost)}, surcharge ${grouped(surcharge)})`;

/** @param {string | null} seconds */
export const moment = (seconds) => seconds && `${new Date(Number(seconds) * 1000).toISOString().replace(".000", "")} (${seconds})`;

/** Nothing if there are no rows. @param {string} title @param {string[]} headings @param {any[]} items @param {(item: any) => (Child | Child[])[]} cells */
function listing(title, headings, items, cells) {
  const { whole, body, row } = table(headings);
  body.append(...items.slice(0, MOST_ROWS).map((item) => row(cells(item))));
  return items.length > 0 ? [element("h3", title), whole, items.length > MOST_ROWS && element("p.faint", "The command line shows the rest.")] : [];
}

/** @param {string} address @param {boolean} isPurse */
const holder = (address, isPurse) => [isPurse && "the purse of ", link("address", address)];

/** @param {string[]} symbols */
export const addressWarnings = (symbols = []) => symbols.map((symbol) => element("p.problem", `${symbol} looks like an address and is none: what is sent to it is lost.`));

/** @param {Record<string, any>} diff @param {(atom: string) => string} spelled @returns {Child[]} */
export function changes({ accounts, purses, added, removed, suspensions }, spelled) {
  const amounts = [
    ...accounts.map(({ address, before, after }) => [holder(address, false), before.eo, after.eo]),
    ...purses.map(({ address, before, after }) => [holder(address, true), before, after]),
  ].filter(([, before, after]) => before !== after);
  const difference = (before, after) => (BigInt(after) - BigInt(before)).toLocaleString("en-US", { signDisplay: "always" });
  const flags = accounts.flatMap(({ address, before, after }) =>
    ["sealed", "frozen"].filter((flag) => before[flag] !== after[flag]).map((flag) => element("p", link("address", address), ` is ${after[flag] ? "now" : "no longer"} ${flag}.`)));
  const atoms = (title, items) => listing(title, ["Atom", "Space"], items, (it) => [program(spelled(it.atom)), link("address", it.space)]);
  return [
    ...listing("Balances", ["Of", "#Before", "#After", "#Change"], amounts, ([who, before, after]) => [who, grouped(before), grouped(after), difference(before, after)]),
    ...flags,
    ...suspensions.map(({ id, after }) => element("p", "The run ", link("deployment", id), after ? " is suspended." : " is no longer suspended.")),
    ...atoms("Atoms removed", removed),
    ...atoms("Atoms added", added),
  ];
}

/** @param {Record<string, any>} outcome @returns {Child[]} */
export function output({ results, log, log_spaces, events, payments, first_query = 0, unreduced = [], bad_addresses = [] }) {
  const shown = results.slice(first_query, first_query + MOST_ROWS);
  const hint = (/** @type {number} */ at) => unreduced.includes(first_query + at) && element("p.hint", "Nothing rewrote this call, so it did nothing.");
  const list = Object.assign(element("ol", shown.map((terms, at) => element("li", code(`[${terms.join(", ")}]`), hint(at)))), { start: first_query + 1 });
  return [
    ...addressWarnings(bad_addresses),
    shown.length > 0 ? list : element("p.faint", "There are no queries."),
    results.length > first_query + shown.length && element("p.faint", "The command line shows the rest."),
    ...listing("Payments", ["From", "To", "#EO"], payments, (it) => [holder(it.from, it.from_purse), holder(it.to, it.to_purse), grouped(it.amount)]),
    ...listing("Events", ["Event", "From"], events, (event) => [code(event.term), link("address", event.space)]),
    ...listing("Log", ["Line", "From"], [...log.keys()], (at) => [element("pre", linked(log[at])), log_spaces[at] && link("address", log_spaces[at])]),
  ];
}

/** A bar for each function. @param {{function: string, calls: number, eo: string}[]} profile */
export function chart(profile) {
  const sum = (/** @type {typeof profile} */ shares) => shares.reduce((total, share) => total + Number(share.eo), 0);
  const [total, rest] = [sum(profile), profile.slice(CHART_ROWS)];
  const others = rest.length > 0 ? [{ function: `(${rest.length} others)`, calls: 0, eo: String(sum(rest)) }] : [];
  const rows = [...profile.slice(0, CHART_ROWS), ...others].flatMap((share) => {
    const [bar, percent] = [element("div.bar"), (100 * Number(share.eo)) / (total || 1)];
    bar.style.width = `${percent}%`;
    const calls = share.calls > 0 && element("span.faint", ` ×${grouped(share.calls)}`);
    return [element("code", linked(share.function), calls), element("div", bar), element("span.number", grouped(share.eo)), element("span.number.faint", `${percent.toFixed(1)}%`)];
  });
  return element("div.chart", rows);
}

/** Shows what `load` gives once it has. @param {Promise<Child | Child[]>} load */
export function later(load) {
  const place = element("div", element("p.faint", "Loading…"));
  load.catch(problem).then((children) => place.replaceChildren(element("div", children)));
  return place;
}
