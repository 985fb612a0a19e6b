import { type SpawnSyncReturns, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { type Key, Phrase } from "../src/index.js";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
export const VIRIYA = resolve(process.env.VIRIYA ?? join(REPOSITORY, "target/debug/viriya"));
export const DEV_PHRASE = `${"abandon ".repeat(11)}about`;

const ENVIRONMENT = { ...process.env, VIRIYA_PASSPHRASE: "a test passphrase", VIRIYA_HOME: undefined, VIRIYA_NODE: undefined };

export interface TestNode {
  url: string;
  genesisHash: string;
  /** The address that signs its headers. */
  signer: string;
  /** The funded accounts. The first is the issuer. */
  keys: { file: string; address: string }[];
  stop(): Promise<void>;
}

export function devKey(account: number): Key {
  return Phrase.parse(DEV_PHRASE).key(account);
}

/** A folder that is removed when the tests end. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "viriya-client-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function viriya(args: string[], input = ""): SpawnSyncReturns<string> {
  const result = spawnSync(VIRIYA, args, { input, encoding: "utf8", env: ENVIRONMENT });
  if (result.error) throw new Error(`cannot run ${VIRIYA}: build it, or set VIRIYA`, { cause: result.error });
  return result;
}

/** Starts a development chain on a free loopback port. `config` is the text of a node.toml. */
export async function startNode({ config }: { config?: string } = {}): Promise<TestNode> {
  const args = ["node", "--dev", "--listen", "127.0.0.1:0", "--json"];
  if (config !== undefined) {
    const file = join(scratchFolder(), "node.toml");
    writeFileSync(file, config);
    args.push("--config", file);
  }
  return spawnNode(args);
}

/** Ports that are free now. They lie below those that the system hands out by itself, so they stay free. */
async function freePorts(count: number): Promise<number> {
  const isFree = (port: number): Promise<boolean> =>
    new Promise((done) => {
      const server = createServer().once("error", () => done(false));
      server.listen(port, "127.0.0.1", () => server.close(() => done(true)));
    });
  for (;;) {
    const first = 20_000 + Math.floor(Math.random() * 10_000);
    if ((await Promise.all(Array.from({ length: count }, (_, offset) => isFree(first + offset)))).every(Boolean)) return first;
  }
}

/** Starts four validators on loopback, with funds for `address`. Also gives the parsed JSON of their genesis. */
export async function startTestnet(address: string, flags: string[] = [], environments: object[] = []): Promise<{ nodes: TestNode[]; homes: string[]; genesis: unknown }> {
  const [folder, port] = [scratchFolder(), await freePorts(4)];
  const made = JSON.parse(viriya(["testnet", "--out", folder, "--base-port", String(port), "--fund", `${address}=1000000000`, "--json", ...flags]).stdout);
  const start = ({ home }: { home: string }, index: number): Promise<TestNode> =>
    spawnNode(["node", "--home", home, "--listen", "127.0.0.1:0", "--json"], environments[index]);
  const homes = made.nodes.map(({ home }: { home: string }) => home);
  return { nodes: await Promise.all(made.nodes.map(start)), homes, genesis: JSON.parse(readFileSync(made.genesis, "utf8")) };
}

async function spawnNode(args: string[], environment: object = {}): Promise<TestNode> {
  const child = spawn(VIRIYA, args, { env: { ...ENVIRONMENT, ...environment }, stdio: ["ignore", "pipe", "pipe"] });
  const kill = (): void => void child.kill();
  process.once("exit", kill);
  let log = "";
  child.stderr.on("data", (chunk) => (log = (log + chunk).slice(-4000)));
  const line = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).once("line", resolve);
    child.once("error", (cause) => reject(new Error(`cannot run ${VIRIYA}: build it, or set VIRIYA`, { cause })));
    child.once("close", (code) => reject(new Error(`the node exited with ${code}: ${log}`)));
  });
  const { url, genesis_hash: genesisHash, signer, keys } = JSON.parse(line);
  if (url === undefined) throw new Error(`the node did not start: ${line}`);
  const stop = async (): Promise<void> => {
    process.off("exit", kill);
    if (child.exitCode !== null || child.signalCode !== null) return;
    kill();
    await once(child, "exit");
  };
  return { url, genesisHash, signer, keys, stop };
}
