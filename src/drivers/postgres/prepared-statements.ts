import { LRUCache } from 'lru-cache';
import type { Wire } from './library.js';

const MAX_STATEMENTS = 100;

/** The server fixes parameter types when it prepares. An age limit lets them follow a column that was retyped. */
const MAX_AGE_MS = 10_000;

/** The named statements of one connection. */
export class PreparedStatements {
  readonly #wire: Wire;
  readonly #evicted: string[] = [];
  readonly #statements = new LRUCache<string, { name: string; expiresAt: number }>({
    max: MAX_STATEMENTS,
    dispose: ({ name }) => this.#evicted.push(name),
  });
  #count = 0;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  nameOf(text: string, now: number): string {
    const known = this.#statements.get(text);
    if (known && now < known.expiresAt) return known.name;
    const name = `splitpool_${++this.#count}`;
    this.#statements.set(text, { name, expiresAt: now + MAX_AGE_MS });
    return name;
  }

  forget(text: string): void {
    this.#statements.delete(text);
  }

  /** Call with nothing in flight. The messages need no answer, and go out ahead of the next statement. */
  closeEvicted(): void {
    for (let name = this.#evicted.pop(); name; name = this.#evicted.pop()) {
      this.#wire.close({ type: 'S', name });
      delete this.#wire.parsedStatements[name];
    }
  }
}
