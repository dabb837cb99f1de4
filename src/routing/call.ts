import type { RouteReason } from '../cluster/events.js';
import type { Server } from '../cluster/server.js';
import type { Consistency } from '../cluster/settings.js';
import type { Watermark } from '../cluster/watermark.js';
import type { Role, Statement } from '../drivers/driver.js';
import type { SessionSettings } from '../sql/session-settings.js';
import type { ParsedSql } from '../sql/sql-parser.js';
import type { Deadline } from './deadline.js';

/** Keeps a `useMaster` block on the master that it first used. */
export class MasterPin {
  #server: Server | undefined;

  get server(): Server | undefined {
    return this.#server;
  }

  keepTo(master: Server): void {
    this.#server = master;
  }
}

/** One statement, and all that decides where it may run. */
export interface Call {
  readonly parsed: Pick<ParsedSql, 'sql' | 'analysis'> & Partial<Pick<ParsedSql, 'cached' | 'pattern'>>;
  readonly statement: Statement;
  /** It is expected to change data. What may be repeated does not rest on this: see `mayRepeat`. */
  readonly writes: boolean;
  readonly target: Role;
  /** Why that target. With `forced`, a slave's refusal to write is final. */
  readonly reason: RouteReason;
  readonly pin: MasterPin | undefined;
  /** What a read must see, besides what its watermarks cover. */
  readonly consistency: Consistency;
  /** A read must see the writes that these cover, and a write moves them. */
  readonly watermarks: readonly Watermark[];
  readonly deadline: Deadline | undefined;
  /** It is ours, such as a transaction's BEGIN, and gives no `query` event. */
  readonly own: boolean;
  /** They are put on whichever connection runs it. */
  readonly settings: SessionSettings;
  /** It waits for a busy pool without a limit, as a driver's own pool would have it do. */
  readonly patient: boolean;
  /** It may only run in a quick batch on a slave. Otherwise it fails with `NOT_BATCHED`, having done nothing. */
  readonly batchOnly: boolean;
}

/** The same call with another target. It is spelt out, since V8 is slow to spread an object that was made by spreading. */
export function redirected(call: Call, target: Role, reason: RouteReason): Call {
  const { parsed, statement, writes, pin, consistency, watermarks, deadline, own, settings, patient, batchOnly } = call;
  return {
    parsed,
    statement,
    writes,
    target,
    reason,
    pin,
    consistency,
    watermarks,
    deadline,
    own,
    settings,
    patient,
    batchOnly,
  };
}

export const NOT_BATCHED = Symbol('not batched');
