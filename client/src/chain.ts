import { parseAddress } from "./address.js";
import { Writer, toHex } from "./bytes.js";
import { hash } from "./hash.js";

export interface Genesis {
  protocolVersion: number;
  chainId: string;
  funds: readonly { address: string; eo: bigint }[];
  issuer: string | null;
}

export interface Header {
  protocolVersion: number;
  height: bigint;
  parent: string;
  deploymentsRoot: string;
  receiptsRoot: string;
  stateRoot: string;
}

/** The funds may be given in any order. */
export function hashGenesis({ protocolVersion, chainId, funds, issuer }: Genesis): string {
  const writer = new Writer().u32(protocolVersion, "the protocol version").string(chainId).u32(funds.length);
  const rows = funds.map(({ address, eo }) => ({ address: toHex(parseAddress(address)), eo }));
  rows.sort((a, b) => (a.address < b.address ? -1 : 1));
  for (const { address, eo } of rows) writer.hash(address, "an address").u64(eo, "an opening balance");
  if (issuer === null) writer.u8(0);
  else writer.u8(1).raw(parseAddress(issuer));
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
