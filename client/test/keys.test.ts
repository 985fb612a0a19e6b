import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { ED25519_TORSION_SUBGROUP, ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, concatBytes, numberToBytesLE } from "@noble/curves/utils.js";
import { sha512 } from "@noble/hashes/sha2.js";
import { bech32, bech32m } from "@scure/base";
import { mnemonicToSeedSync } from "@scure/bip39";
import { InputError, Key, Phrase, formatAddress, fromHex, isAddress, parseAddress, toHex, verifySignature } from "../src/index.js";
import { secretOf } from "../src/secret.js";
import { deriveSlip10 } from "../src/slip10.js";

const LEGAL = "legal winner thank year wave sausage worth useful legal winner thank yellow";

test("the published vectors of BIP-39", () => {
  for (const [entropy, words, seed] of [
    [
      "7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f",
      LEGAL,
      "2e8905819b8723fe2c1d161860e5ee1830318dbf49a83bd451cfb8440c28bd6fa457fe1296106559a3c80937a1c1069be3a3a5bd381ee6260e8d9739fce1f607",
    ],
    [
      "f585c11aec520db57dd353c69554b21a89b20fb0650966fa0a9d6f74fd989d8f",
      "void come effort suffer camp survey warrior heavy shoot primary clutch crush open amazing screen patrol group space point ten exist slush involve unfold",
      "01f5bced59dec48e362f2c45b5de68b9fd6c92c6634f44d6d40aab69056506f0e35524a518034ddc1192e1dacd32c1ed3eaa3c3b131c88ed8e7e54c49a5d0998",
    ],
  ] as const) {
    assert.equal(Phrase.fromEntropy(fromHex(entropy)).reveal(), words);
    const typed = Phrase.parse(` ${words.toUpperCase().replaceAll(" ", "\u00a0 ")}\r\n`);
    assert.equal(toHex(mnemonicToSeedSync(typed.reveal(), "TREZOR")), seed);
  }
});

test("the published vectors of SLIP-10", () => {
  const path = [0, 1, 2, 2, 1_000_000_000];
  const master = fromHex("000102030405060708090a0b0c0d0e0f");
  [
    "2b4be7f19ee27bbf30c667b642d5f4aa69fd169872f8fc3059c08ebae2eb19e7",
    "68e0fe46dfb67e368c75379acec591dad19df3cde26e63b93a8e704f1dade7a3",
    "b1d0bad404bf35da785a64ca1ac54b2617211d2777696fbffaf208f746ae84f2",
    "92a5b23c0b8a99e37d07df3fb9966917f5d06e02ddbd909c7e184371463e9fc9",
    "30d1dc7e5fc04c31219ab25a27ae00b50f6fd66622f6e9c913253d6511d1e662",
    "8f94d394a8e8fd6b1bc2f3f49f5c47e385281d5c17e65324b0f62483e37e8793",
  ].forEach((seed, depth) => assert.equal(toHex(deriveSlip10(master, path.slice(0, depth))), seed));
});

test("each slip in a phrase is named", () => {
  assert.throws(() => Phrase.parse(LEGAL.replace("yellow", "")), /not 11/);
  assert.throws(() => Phrase.parse(LEGAL.replace("yellow", "yelow")), /word 12 /);
  assert.throws(() => Phrase.parse(LEGAL.replace("yellow", "year")), /checksum/);
  assert.deepEqual([LEGAL, ""].map(Phrase.isValid), [true, false]);
  for (const account of [-1, 0.5, 2 ** 31, NaN]) assert.throws(() => Phrase.parse(LEGAL).key(account), InputError);
});

test("a secret does not show, and can be wiped", () => {
  const seed = Buffer.alloc(32, 0xab);
  const [key, phrase] = [Key.fromSeed(seed), Phrase.parse(LEGAL)];
  for (const owner of [key, phrase]) {
    const shown = [`${owner}`, JSON.stringify(owner), inspect(owner, { showHidden: true, depth: null })].join();
    assert.doesNotMatch(shown, /abab|7f7f|legal|Uint8Array|Buffer/);
    const secret = secretOf(owner);
    owner.wipe();
    assert.ok(secret.every((byte) => byte === 0));
  }
  assert.equal(seed[0], 0xab, "the caller's copy is the caller's");
  assert.throws(() => key.sign(seed), /wiped/);
  assert.throws(() => phrase.key(), /wiped/);
});

test("a mistyped address is refused", () => {
  const { address } = Key.fromSeed(new Uint8Array(32));
  assert.equal(formatAddress(parseAddress(address)), address);
  for (let at = 4; at < address.length; at++) {
    assert.throws(() => parseAddress(address.slice(0, at) + (address[at] === "q" ? "p" : "q") + address.slice(at + 1)), /mistyped/);
  }
  const words = bech32m.toWords(parseAddress(address));
  const padded = bech32m.encode("vir", [...words.slice(0, -1), 1]);
  for (const wrong of ["", address.toUpperCase(), address.slice(0, -1), bech32.encode("vir", words), bech32m.encode("vor", words), padded]) {
    assert.equal(isAddress(wrong), false, wrong);
  }
});

test("signatures are checked strictly", () => {
  const { Point } = ed25519;
  const { ORDER } = Point.Fn;
  const message = fromHex("c0ffee");
  const [scalar, nonce] = [12345n, 6789n];
  const publicKey = Point.BASE.multiply(scalar).toBytes();
  const sign = (r: Uint8Array, nonce: bigint, excess = 0n): Uint8Array => {
    const challenge = bytesToNumberLE(sha512(concatBytes(r, publicKey, message)));
    return concatBytes(r, numberToBytesLE(((nonce + challenge * scalar) % ORDER) + excess, 32));
  };
  const r = Point.BASE.multiply(nonce);
  assert.ok(verifySignature(publicKey, message, sign(r.toBytes(), nonce)));
  assert.ok(!verifySignature(publicKey, fromHex("decaf0"), sign(r.toBytes(), nonce)), "another message");
  assert.ok(!verifySignature(publicKey, message, sign(r.toBytes(), nonce, ORDER)), "s is not reduced");
  assert.ok(!verifySignature(publicKey, message, sign(Point.ZERO.toBytes(), 0n)), "R has small order");
  assert.ok(!verifySignature(Point.ZERO.toBytes(), message, concatBytes(r.toBytes(), numberToBytesLE(nonce, 32))), "so has the key");
  const twisted = sign(r.add(Point.fromHex(ED25519_TORSION_SUBGROUP[1]!)).toBytes(), nonce);
  assert.ok(ed25519.verify(twisted, message, publicKey));
  assert.ok(!verifySignature(publicKey, message, twisted), "it holds only with the cofactor");
});
