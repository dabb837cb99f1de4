const KEPT_SLOTS = 1024;

/**
 * A collection for things that come and go with each statement. A Set would keep replacing its table, and the discarded
 * tables keep what was in them alive until a full collection.
 */
export class Slots<T> {
  readonly #items: (T | undefined)[] = [];
  readonly #free: number[] = [];

  get size(): number {
    return this.#items.length - this.#free.length;
  }

  /** A copy, in no order. */
  get values(): T[] {
    return this.#items.filter((item) => item !== undefined);
  }

  /** Gives the slot to pass to `remove`, once. */
  add(item: T): number {
    const slot = this.#free.pop() ?? this.#items.length;
    this.#items[slot] = item;
    return slot;
  }

  remove(slot: number): void {
    this.#items[slot] = undefined;
    this.#free.push(slot);
    if (this.size === 0 && this.#items.length > KEPT_SLOTS) this.#items.length = this.#free.length = 0;
  }
}
