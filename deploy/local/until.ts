import { setTimeout as sleep } from 'node:timers/promises';

/** Thrown by a condition that can never come true, to end the wait at once. */
export class Hopeless extends Error {}

/**
 * Polls until `condition` gives a truthy value, and returns that value. A condition that throws counts as not met yet;
 * its last error becomes the cause of the timeout.
 */
export async function until<T>(
  condition: () => T | Promise<T>,
  what: string,
  timeoutMs = 20_000,
): Promise<NonNullable<T>> {
  const deadline = performance.now() + timeoutMs;
  const timeout = (cause: unknown) => new Error(`Waited ${timeoutMs} ms in vain for: ${what}`, { cause });
  let failure: unknown;
  for (let pauseMs = 2; performance.now() < deadline; pauseMs = Math.min(pauseMs * 1.5, 25)) {
    let timer: NodeJS.Timeout | undefined;
    // A condition that asks a frozen server never settles.
    const expired = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), deadline - performance.now());
    });
    try {
      const value = await Promise.race([condition(), expired]);
      if (value) return value;
    } catch (error) {
      if (error instanceof Hopeless) throw error;
      failure = error;
    } finally {
      clearTimeout(timer);
    }
    await sleep(pauseMs);
  }
  throw timeout(failure);
}
