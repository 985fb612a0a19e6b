import { parseAddress } from "./address.js";
import { Writer, toHex } from "./bytes.js";
import { InputError, ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { type Fields, decimal, digest, fields, list, text } from "./json.js";

export interface Genesis {
  protocolVersion: number;
  chainId: string;
  funds: readonly { address: string; eo: bigint }[];
  issuer: string | null;
  /** Public keys. Without any, a single node makes the blocks. */
  validators?: readonly string[];
}

export interface Header {
  protocolVersion: number;
  height: bigint;
  parent: string;
  deploymentsRoot: string;
  receiptsRoot: string;
  stateRoot: string;
}

/** In the order by which certificates number them. */
export function validatorsOf({ validators = [] }: Pick<Genesis, "validators">): string[] {
  return validators.map((key) => digest(key, "a validator")).sort();
}

/** Reads the parsed JSON that `viriya genesis` prints. */
export function parseGenesis(document: unknown): Genesis {
  const stated = fields(document, "a genesis");
  if (stated.viriya_genesis !== 1) throw new InputError("this is not a genesis in format 1");
  const funds = list(stated.funds, "funds").map((fund) => fields(fund, "a fund"));
  const genesis = {
    protocolVersion: stated.protocol_version as number,
    chainId: text(stated.chain_id, "chain_id"),
    funds: funds.map(({ address, eo }) => ({ address: text(address, "an address"), eo: decimal(eo, "an opening balance") })),
    issuer: stated.issuer ? text(stated.issuer, "issuer") : null,
    validators: list(stated.validators, "validators").map((key) => digest(key, "a validator")),
  };
  const found = hashGenesis(genesis);
  if (digest(stated.genesis_hash ?? found, "genesis_hash") !== found) throw new InputError("the genesis was changed: it does not have the hash that it states");
  return genesis;
}

/** The funds and the validators may be given in any order. */
export function hashGenesis(genesis: Genesis): string {
  const { protocolVersion, chainId, funds, issuer } = genesis;
  const writer = new Writer().u32(protocolVersion, "the protocol version").string(chainId).u32(funds.length);
  const rows = funds.map(({ address, eo }) => ({ address: toHex(parseAddress(address)), eo }));
  rows.sort((a, b) => (a.address < b.address ? -1 : 1));
  for (const { address, eo } of rows) writer.hash(address, "an address").u64(eo, "an opening balance");
  if (issuer === null) writer.u8(0);
  else writer.u8(1).raw(parseAddress(issuer));
  const validators = validatorsOf(genesis);
  writer.u32(validators.length);
  for (const key of validators) writer.hash(key, "a validator");
  return toHex(hash("genesis", writer.finish()));
}

export function hashHeader(header: Header): string {
  const writer = new Writer()
    .u32(header.protocolVersion, "the protocol version")
    .u64(header.height, "the height")
    .hash(header.parent, "the parent")
    .hash(header.deploymentsRoot, "the deployments root")
    .hash(header.receiptsRoot, "the receipts root")
    .hash(header.stateRoot, "the state root");
  return toHex(hash("header", writer.finish()));
}

/** Reads a header as proofs have it, and checks its hash. */
export function readHeader(stated: Fields): Header & { hash: string } {
  const header = {
    protocolVersion: stated.protocol_version as number,
    height: decimal(stated.height, "height"),
    parent: digest(stated.parent, "parent"),
    deploymentsRoot: digest(stated.deployments_root, "deployments_root"),
    receiptsRoot: digest(stated.receipts_root, "receipts_root"),
    stateRoot: digest(stated.state_root, "state_root"),
  };
  if (hashHeader(header) !== digest(stated.hash, "hash")) throw new ProofError("the hash is not the header's");
  return { ...header, hash: hashHeader(header) };
}
