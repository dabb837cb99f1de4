import { LRUCache } from 'lru-cache';
import type { Result } from '../drivers/driver.js';
import type { SessionSettings } from '../sql/session-settings.js';
import type { SessionRequest } from './request.js';

const MAX_KNOWN = 5000;
const MAX_CHARACTERS = 1024 * 1024;
/** Without these, a program that did nothing but wait for such answers would never let the event loop turn. */
const SENT_ONE_IN = 1000;

/**
 * The front end's copy of its driver's answer to a SET, as `request` would get it. Undefined where its client would hear
 * more than that from a server, such as a warning.
 */
export type CopyAnswer = (native: unknown, request: SessionRequest) => unknown;

/**
 * The answers to SETs that cannot fail, by the settings that each led to. Such a SET needs no round trip of its own: it
 * goes out with its session's next statement.
 */
export class KnownSets {
  readonly #copy: CopyAnswer;
  readonly #answers = new LRUCache<string, object>({
    max: MAX_KNOWN,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (_answer, key) => key.length + 1,
  });
  #recalls = 0;

  constructor(copy: CopyAnswer) {
    this.#copy = copy;
  }

  /** Only for a constant SET of a plain setting, outside a transaction. */
  remember(request: SessionRequest, after: SessionSettings, { native }: Result): void {
    const copy = this.#copyFor(request, native);
    if (copy) this.#answers.set(after.key, copy);
  }

  /** Undefined if a server has to answer. */
  recall(request: SessionRequest, after: SessionSettings): Result | undefined {
    if (++this.#recalls % SENT_ONE_IN === 0) return undefined;
    const native = this.#copyFor(request, this.#answers.get(after.key));
    return native && { rows: [], affectedRows: 0, insertId: undefined, native };
  }

  #copyFor(request: SessionRequest, native: unknown): object | undefined {
    if (!native || request.send || request.statement.values.length > 0) return undefined;
    return this.#copy(native, request) as object | undefined;
  }
}
