export { addressOf, formatAddress, isAddress, parseAddress } from "./address.js";
export { MAX_U64, fromHex, toHex } from "./bytes.js";
export { type Genesis, type Header, hashGenesis, hashHeader, parseGenesis } from "./chain.js";
export * from "./client.js";
export * from "./deployment.js";
export * from "./errors.js";
export { Key } from "./key.js";
export * from "./metta/encode.js";
export * from "./metta/parse.js";
export * from "./metta/print.js";
export type { Compound, Input, Leaf, Term } from "./metta/term.js";
export { Phrase } from "./phrase.js";
export * from "./proof.js";
export type {
  Atoms,
  Balance,
  Block,
  CommittedAction,
  ConsensusStatus,
  Deployment,
  DeploymentStatus,
  EmittedEvent,
  Estimate,
  Events,
  Head,
  History,
  ListedEvent,
  Payment,
  QueryOutcome,
  Receipt,
  RunStatus,
  Status,
  Submitted,
  Summary,
  Trace,
  UpgradeStatus,
} from "./replies.js";
export { verifySignature } from "./signature.js";
export { hashTerm, signTerm } from "./statement.js";
export type { Socket, SocketConstructor, Subscription } from "./subscription.js";
