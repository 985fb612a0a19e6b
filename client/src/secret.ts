import { InputError } from "./errors.js";

// Not a private field, because a browser's console shows those.
const secrets = new WeakMap<object, Uint8Array>();

export function keepSecret(owner: object, secret: Uint8Array): void {
  secrets.set(owner, secret);
}

export function secretOf(owner: object): Uint8Array {
  const secret = secrets.get(owner);
  if (secret === undefined) throw new InputError("this secret has been wiped");
  return secret;
}

export function wipeSecret(owner: object): void {
  secrets.get(owner)?.fill(0);
  secrets.delete(owner);
}
