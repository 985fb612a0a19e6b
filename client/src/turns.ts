import { abortable } from "./abort.js";

const lastInLine = new Map<string, Promise<unknown>>();

/** Runs `work` once all earlier work in the same `line` has ended, however it ended. */
export async function inTurn<T>(line: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  const earlier = lastInLine.get(line) ?? Promise.resolve();
  const result = abortable(earlier, signal).then(work);
  const done = Promise.allSettled([earlier, result]).then(() => {
    if (lastInLine.get(line) === done) lastInLine.delete(line);
  });
  lastInLine.set(line, done);
  return result;
}
