/** Milliseconds on the machine's monotonic clock, which all of its processes share. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

/** How many rows each kind of write inserts. */
export const PARTS = { write: 1, transaction: 3 };

/** The code with which a transaction's own callback throws. */
export const ABANDONED = 'ABANDONED';

export interface Operation {
  readonly id: string;
  /** A `fresh-read` looks for the rows of an acknowledged write, in that write's scope or with its token. */
  readonly kind: 'read' | 'fresh-read' | 'write' | 'transaction';
  readonly start: number;
  /** Absent if the call never settled. */
  end?: number;
  error?: { code?: string; message: string };
  /** Of a read: whether it found what it should. */
  found?: boolean;
  /** Each server that a statement was sent to, in order. */
  readonly servers: string[];
}

/** A stored row. No key is unique, so a write that is applied twice shows. */
export interface Entry {
  readonly op: string;
  readonly part: number;
  /** The server that ran the INSERT, by its own account. */
  readonly origin: string;
}

export interface Span {
  /**
   * `writer`: the server may take writes. `fenced`: it is an old master, back and writable. `masterless`: no master can
   * answer. `disturbed`: from a fault that can reach a write until the recovery from it. `ambiguous`: nothing is
   * left to tell a new process which of two writers is the newer.
   */
  readonly kind: 'writer' | 'fenced' | 'masterless' | 'disturbed' | 'ambiguous';
  readonly server?: string;
  readonly from: number;
  to: number;
}

export interface History {
  readonly operations: readonly Operation[];
  readonly spans: readonly Span[];
  /** What each server holds once all are healthy and have caught up, the master's first. */
  readonly tables: readonly { server: string; entries: readonly Entry[] }[];
  /** Counts that should be zero at the end: connections, open transactions, processes that did not exit. */
  readonly leftovers: Readonly<Record<string, number>>;
}
