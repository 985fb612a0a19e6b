export { addressOf, formatAddress, isAddress, parseAddress, readAddress } from "./address.js";
export { MAX_U64, fromHex, toHex } from "./bytes.js";
export { type Genesis, type Header, hashGenesis, hashHeader, parseGenesis } from "./chain.js";
export * from "./client.js";
export * from "./deployment.js";
export * from "./errors.js";
export { Key } from "./key.js";
export * from "./metta/encode.js";
export { parseProgram, parseTerm } from "./metta/parse.js";
export * from "./metta/print.js";
export type { Compound, Input, Leaf, Term } from "./metta/term.js";
export { Phrase } from "./phrase.js";
export * from "./proof.js";
export * from "./receipt-proof.js";
export type {
  Atoms,
  Balance,
  Block,
  Changes,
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
  Pending,
  QueryOutcome,
  Receipt,
  Rehearsal,
  Replacement,
  RunStatus,
  Status,
  Submitted,
  Summary,
  Trace,
  UpgradeStatus,
  Validators,
  WaitingDeployment,
} from "./replies.js";
export { verifySignature } from "./signature.js";
export { hashTerm, signTerm } from "./statement.js";
export type { Socket, SocketConstructor, Subscription } from "./subscription.js";
export { type Checkpoint, parseCheckpoint } from "./validators.js";
