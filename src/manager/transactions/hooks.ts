export type Outcome = 'committed' | 'rolled-back' | 'aborted' | 'unknown';

interface Hook<Owner> {
  readonly owner: Owner;
  readonly onCommit: boolean;
  readonly fn: () => unknown;
}

/** The `afterCommit` and `afterRollback` callbacks of a transaction and of all that are nested in it. */
export class Hooks<Owner> {
  #hooks: Hook<Owner>[] = [];

  get empty(): boolean {
    return this.#hooks.length === 0;
  }

  add(owner: Owner, onCommit: boolean, fn: () => unknown): void {
    this.#hooks.push({ owner, onCommit, fn });
  }

  /** Removes the hooks of the owners that have ended, and gives those that are due, in their order. */
  take(ended: (owner: Owner) => boolean, outcome: Outcome): (() => unknown)[] {
    const taken = this.#hooks.filter(({ owner }) => ended(owner));
    this.#hooks = this.#hooks.filter(({ owner }) => !ended(owner));
    // With an unknown outcome, either kind could be a lie.
    if (outcome === 'unknown') return [];
    const due = taken.filter(({ onCommit }) => onCommit === (outcome === 'committed')).map(({ fn }) => fn);
    return outcome === 'committed' ? due : due.reverse();
  }
}
