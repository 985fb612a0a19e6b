// The explorer's pages, and moving between them.

import { SUMMARY_HEADINGS, badge, call, card, chart, describe, element, eo, facts, grouped, halfCard, hash, later } from "./parts.js";
import { addressWarnings, changes, code, link, linked, moment, program, snapshotNotice } from "./parts.js";
import { output, pagedTable, problem, shortened, spending, summaryRow, table } from "./parts.js";
import { spellings } from "./terms.js";

const RECENT_BLOCKS = 12;
const PAGE_ROWS = 25;
const REFRESH_MS = 400;
const POLL_MS = 2000;
/** It adds no atom, which a sealed space would refuse. */
const FIRST_QUERY = "!(match &self (export $name) $name)\n!(let $x 21 (* 2 $x))";
const NEVER = (2n ** 64n - 1n).toString();

/** Brings the page that is showing up to date with the chain. @type {() => Promise<void>} */
let refresh = async () => {};
/** Peers and views change without a block to announce them. */
let isPolled = false;

/** @param {string} label @param {HTMLElement} control @param {object} properties */
const field = (label, control, properties) => element("label", label, Object.assign(control, { spellcheck: false, ...properties }));

/** @param {string} space */
function queryBox(space, frame = halfCard) {
  const [address, source, answer] = [element("input.hash"), element("textarea"), element("div")];
  const form = element(
    "form",
    field("As the address", address, { value: space, required: true }),
    field("MeTTa", source, { rows: 5, value: FIRST_QUERY }),
    element("button", "Run"),
  );
  const run = async () => {
    const params = { source: source.value };
    const outcome = await call("query", { ...params, space: address.value.trim(), trace: { limit: 0 } });
    const estimate = outcome.status === "ok" && (await call("estimate", { ...params, from: address.value.trim(), height: outcome.height }));
    const deployed = estimate.status === "ok" && `needs an e of ${eo(estimate.eo)}`;
    const summary = facts({ Status: badge(outcome.status), Reason: outcome.reason && linked(outcome.reason), Used: spending(outcome), "If deployed": deployed });
    return [summary, element("h3", "Results"), ...output(outcome), element("h3", "Where the EOs went"), chart(outcome.trace.profile)];
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    answer.replaceChildren(later(run()));
  };
  return frame("Try a query", element("p.faint", "Nothing is signed, paid or kept."), form, answer);
}

/** Who is ready for a later version than the head's, if anyone is. */
function upgrade({ protocol_version, upgrade: { ready_for, quorum, validators } }) {
  const isReady = (/** @type {{ ready_for: number | null }} */ node) => node.ready_for > protocol_version;
  if (!isReady({ ready_for }) && !validators.some(isReady)) return false;
  if (validators.length === 0) return `the next block will have protocol version ${ready_for}`;
  const word = (node) => (node.ready_for === null ? "has not said" : `is ready for protocol ${node.ready_for}`);
  const each = validators.map((node) => element("div", hash(shortened(node.public_key)), ` ${word(node)}`));
  return [`${validators.filter(isReady).length} of ${validators.length} validators are ready, and ${quorum} must be`, ...each];
}

async function home() {
  const [overview, blocks] = [element("div"), table(["#Block", "Hash", "#Deployments", "#EO used"])];
  /** @type {Map<bigint, Promise<HTMLElement>>} */
  let rows = new Map();
  const row = async (/** @type {bigint} */ height) => {
    const block = await call("block", { height: height.toString() });
    return blocks.row([link("block", block.height), hash(shortened(block.hash)), grouped(block.deployment_count), grouped(block.eo_used)]);
  };
  const update = async () => {
    const status = await call("status");
    // A ledger that began with a snapshot has only the blocks after it.
    const lowest = status.first_height === "0" ? 0n : BigInt(status.first_height) + 1n;
    const heights = Array.from({ length: RECENT_BLOCKS }, (_, back) => BigInt(status.height) - BigInt(back)).filter((height) => height >= lowest);
    const wanted = new Map(heights.map((height) => [height, rows.get(height) ?? row(height)]));
    blocks.body.replaceChildren(...(await Promise.all(wanted.values())));
    rows = wanted;
    const supply = BigInt(status.eo_genesis) + BigInt(status.eo_issued) - BigInt(status.eo_spent);
    const [{ consensus }, { trouble }] = [status.node, status];
    overview.replaceChildren(facts({
      Chain: `${status.chain_id} (protocol version ${status.protocol_version})`,
      Trouble: trouble && element("span.problem", `${trouble.kind}: ${trouble.reason}`),
      Since: moment(trouble?.since),
      Missing: trouble?.missing.length > 0 && trouble.missing.map((key) => element("div", hash(key))),
      Upgrade: upgrade(status),
      Time: moment(status.time),
      "Genesis hash": hash(status.genesis_hash),
      "State root": hash(status.state_root),
      Supply: `${eo(supply.toString())}; ${eo(status.eo_spent)} spent`,
      Issuer: status.issuer ? link("address", status.issuer, true) : "none: the supply is fixed",
      Mempool: `${grouped(status.node.pending)} pending, ${grouped(status.node.held)} held`,
      "This node": consensus && `${consensus.is_validator ? "is one of" : "follows"} ${status.validators.length > 0 ? `${status.validators.length} validators` : "a single node"}`,
      Peers: consensus && `${consensus.peers} connected`,
      View: consensus && grouped(consensus.view),
      Lag: consensus && (consensus.lag === "0" ? "none" : `${grouped(consensus.lag)} blocks`),
      Pruned: status.oldest_height !== "0" && `below height ${grouped(status.oldest_height)}`,
    }));
    return status;
  };
  const status = await update();
  return { cards: [card("Chain", overview), halfCard("Latest blocks", blocks.whole), queryBox(status.issuer ?? status.node.signer)], update, isPolled: status.node.consensus !== null };
}

/** @param {string} height */
async function block(height) {
  const found = await call("block", { height });
  const load = async (from = "0") => {
    const end = Number(from) + 4 * PAGE_ROWS;
    return { rows: found.summaries.slice(Number(from), end).map(summaryRow), next: end < found.summaries.length ? String(end) : null };
  };
  const about = facts({
    Hash: hash(found.hash),
    Parent: found.height !== "0" && link("block", (BigInt(found.height) - 1n).toString()),
    Time: moment(found.time),
    "Protocol version": String(found.protocol_version),
    "State root": hash(found.state_root),
    "Receipts root": hash(found.receipts_root),
    "Signed by": found.signature && link("address", found.signature.signer, true),
    Certificate: found.certificate && `${found.certificate.votes.length} validators' votes, in view ${grouped(found.certificate.view)}`,
    [`Validators of epoch ${found.handover?.epoch}`]: found.handover?.validators.map((it) => element("div", hash(it.public_key))),
    Used: eo(found.eo_used),
  });
  return { cards: [card(`Block ${grouped(found.height)}`, about), card("Deployments", pagedTable(SUMMARY_HEADINGS, load, "There are none."))] };
}

/** @param {Record<string, any>} signed */
const terms = (signed) => ({
  Signer: [link("address", signed.signer, true), `, nonce ${signed.nonce}`],
  Action: describe(signed.action),
  "Signed for": eo(signed.eo) + (signed.expiry === NEVER ? "" : `, until height ${grouped(signed.expiry)}`),
  "May pay out": signed.send !== "0" && eo(signed.send),
  Memo: signed.memo && code(signed.memo),
});

/** A block's hash and a deployment's id look alike. @param {string} name */
async function hashed(name) {
  const { height } = await call("find_block", { hash: name });
  return height === null ? deployment(name) : block(height);
}

/** @param {string} id */
async function deployment(id) {
  const { state, missing_nonce, message, first_height } = await call("deployment_status", { id });
  if (state !== "committed") {
    const why = { held: `It waits for nonce ${missing_nonce}.`, dropped: message, unknown: snapshotNotice(first_height) || "No block holds it, and it is not in this node's mempool." };
    const signed = await call("waiting_deployment", { id }).catch(() => null);
    const cards = [card("Deployment", facts({ Id: hash(id), State: badge(state), Why: why[state], ...(signed && terms(signed)) }))];
    if (signed?.source) cards.push(card("Source", addressWarnings(signed.bad_addresses), program(signed.source)));
    return { cards, update: show };
  }
  const [receipt, signed] = await Promise.all([call("receipt", { id }), call("deployment", { id })]);
  const about = facts({
    Id: hash(id),
    Status: badge(receipt.status),
    Reason: receipt.reason && code(receipt.reason),
    Block: link("block", receipt.height),
    ...terms(signed),
    Used: spending(receipt),
    "To resume": receipt.resume_id && link("deployment", receipt.resume_id, true),
  });
  const cards = [card("Deployment", about)];
  const isRun = ["run", "resume"].includes(signed.action.kind);
  if (signed.source !== null) cards.push(card("Source", program(signed.source)));
  if (isRun) cards.push(card("Results", output(receipt)));
  cards.push(card("What it changed", later(call("changes", { id }).then((diff) => changes(diff, spellings(signed.source ?? ""))))));
  if (isRun) cards.push(card("Where the EOs went", later(call("trace", { id, limit: 0 }).then((trace) => chart(trace.profile)))));
  return { cards };
}

/**
 * A table of terms, under a box for a pattern that they must match.
 * @param {string} label @param {string} example @param {string[]} headings
 * @param {(pattern: string | null, after: string | undefined) => Promise<any>} load
 */
function searchable(label, example, headings, load) {
  const [found, box] = [element("div"), Object.assign(element("input.hash"), { placeholder: `A pattern, such as ${example}`, ariaLabel: label })];
  const list = (pattern = box.value.trim() || null) => found.replaceChildren(pagedTable(headings, (after) => load(pattern, after), "There are none."));
  const form = element("form.inline", box, element("button", "Match"));
  form.onsubmit = (event) => {
    event.preventDefault();
    list();
  };
  list();
  return [form, found];
}

/** @param {string} name */
async function address(name) {
  const about = element("div");
  const update = async () => {
    const [account, { deployments }] = await Promise.all([call("balance", { address: name }), call("pending", { address: name, limit: PAGE_ROWS })]);
    about.replaceChildren(facts({
      Address: hash(name),
      Balance: eo(account.eo),
      Purse: account.held !== "0" && eo(account.held),
      "Next nonce": account.nonce,
      Dialect: `protocol ${account.dialect}`,
      Space: account.sealed && "sealed: only its exports change it",
      Account: account.frozen && "frozen by the issuer",
      Waiting: deployments.length > 0 && deployments.map((it) => element("div", link("deployment", it.id), ` ${it.state}: `, describe(it.action))),
    }));
  };
  await update();
  /** A space keeps no names of variables, but the deployment that added an atom may. */
  const spellers = new Map();
  const spelled = async ({ atom, deployment: id }) => {
    if (!atom.includes("$")) return atom;
    if (!spellers.has(id)) spellers.set(id, call("deployment", { id }).catch(() => ({})).then(({ source }) => spellings(source ?? "")));
    return (await spellers.get(id))(atom);
  };
  const atoms = searchable("Pattern", "(parent $p $c)", ["Atom", "Added in"], async (pattern, after) => {
    const page = await call("atoms", { address: name, pattern, after, limit: PAGE_ROWS });
    return { rows: await Promise.all(page.atoms.map(async (atom) => [program(await spelled(atom)), link("deployment", atom.deployment)])), next: page.next };
  });
  const events = searchable("Event to look for", "(Transfer $from $to $n)", ["Event", "#Block", "Emitted in"], async (pattern, after) => {
    const page = await call("events", { address: name, pattern, after, limit: PAGE_ROWS });
    return { ...page, rows: page.events.map((it) => [code(it.term), link("block", it.height), link("deployment", it.deployment)]) };
  });
  const history = async (/** @type {string | undefined} */ before) => {
    const page = await call("history", { address: name, before, limit: PAGE_ROWS });
    return { ...page, rows: page.deployments.map(summaryRow) };
  };
  const cards = [card("Account", about), card("Atoms", atoms), queryBox(name, card), card("Events", events), card("History", pagedTable(SUMMARY_HEADINGS, history, "There is none."))];
  return { cards, update };
}

const PAGES = new Map(Object.entries({ block, deployment, address, hash: hashed }));
const unknown = async () => Promise.reject(new Error("Search for a height, an address, a block's hash or a deployment's id."));

async function show() {
  const place = location.hash;
  const [, kind, name = ""] = place.split("/");
  const load = async () => (kind ? (PAGES.get(kind) ?? unknown)(decodeURIComponent(name)) : home());
  const page = await load().catch((error) => ({ cards: [card("Nothing to show", problem(error))] }));
  if (place !== location.hash) return;
  document.querySelector("main").replaceChildren(...page.cards);
  refresh = page.update ?? (async () => {});
  isPolled = page.isPolled ?? false;
}

function search(/** @type {SubmitEvent} */ event) {
  event.preventDefault();
  const text = event.target.elements.text.value.trim();
  const height = /^\d{1,3}(,\d{3})+$/.test(text) ? text.replaceAll(",", "") : text.replaceAll("_", "");
  const kind = /^[0-9a-f]{64}$/i.test(text) ? "hash" : /^\d+$/.test(height) ? "block" : /^vir1/i.test(text) ? "address" : "search";
  event.target.reset();
  location.hash = `#/${kind}/${encodeURIComponent(kind === "block" ? height : text.toLowerCase())}`;
}

/** Follows the heads, and refreshes no more often than a person can read. */
function follow() {
  const [live, socket] = [document.querySelector("#live"), new WebSocket(new URL(".", location.href).href.replace(/^http/, "ws"))];
  let [isStale, isBusy] = [false, false];
  const catchUp = async () => {
    for (isBusy = true; isStale; await new Promise((done) => setTimeout(done, REFRESH_MS))) {
      isStale = false;
      await refresh().catch(() => {});
    }
    isBusy = false;
  };
  socket.onopen = () => socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "subscribe_heads" }));
  socket.onmessage = ({ data }) => {
    const { params, error } = JSON.parse(data);
    if (error || params?.error) return socket.close();
    live.textContent = params ? `live, at height ${grouped(params.result.height)}` : "live";
    isStale = true;
    if (!isBusy) catchUp();
  };
  socket.onclose = () => {
    live.textContent = "offline; trying again";
    setTimeout(follow, 2000);
  };
}

document.querySelector("#search").onsubmit = search;
addEventListener("hashchange", show);
show().then(follow);
setInterval(() => isPolled && !document.hidden && refresh().catch(() => {}), POLL_MS);
