import type { SetbackKind } from './events.js';

/**
 * A failed attempt that another may make good. It never reaches a caller.
 *
 * `unreachable`, `refused` and `behind` mean that the statement was not sent. The other kinds are a driver's faults.
 */
export class Setback {
  readonly kind: SetbackKind;
  readonly cause: unknown;

  constructor(kind: SetbackKind, cause?: unknown) {
    this.kind = kind;
    this.cause = cause;
  }
}
