import type { Connection } from '../../drivers/driver.js';
import type { Progress, SessionRequest } from '../../session/request.js';
import type { Session } from '../../session/session.js';
import type { SessionGroup } from '../../session/session-group.js';
import type { Account } from '../account.js';
import { AccountMemory } from './account-memory.js';
import { BatchedRead } from './batched-read.js';
import type { Conversation } from './conversation.js';
import { cancelled } from './errors.js';
import type { RecurringReads } from './recurring-reads.js';
import type { Request } from './request.js';
import { SequenceGuard } from './sequence-guard.js';
import { type Peer, relayOf, StreamedRequest } from './streamed-request.js';

/** What became of a request. */
export interface Outcome {
  /** The attempt whose answer the client is to get, or has had part of. */
  readonly conversation: Conversation | undefined;
  /** The connection that gave it, unless it came in a batch. Only to be looked at. */
  readonly connection?: Connection | undefined;
  /** An error that is not in that answer. */
  readonly error?: unknown;
}

export interface Job {
  readonly request: Request;
  /** What it is routed as. */
  readonly routed: SessionRequest;
  readonly mayBatch: boolean;
  /** See `Manner`. */
  readonly scope: string;
  readonly addsSync: boolean;
}

/** Runs one client's requests, one at a time: in a batch if it can, and otherwise through its session. */
export class Executor {
  readonly #group: SessionGroup;
  readonly #recurring: RecurringReads;
  readonly #session: Session<unknown>;
  readonly #peer: Peer;
  readonly #onNotification: (message: Buffer) => void;
  readonly #sequences = new SequenceGuard();
  /** Ends a wait for a connection. It is kept from request to request, since making one is slow. */
  #waits: AbortController | undefined;
  #batched = false;
  #streamed: StreamedRequest | undefined;
  #stoppedBy: unknown;

  constructor(account: Account, session: Session<unknown>, peer: Peer, onNotification: (message: Buffer) => void) {
    this.#group = account.sessions;
    this.#recurring = AccountMemory.of(account).recurring;
    this.#session = session;
    this.#peer = peer;
    this.#onNotification = onNotification;
  }

  /** Its request has yet to get a connection. */
  get waiting(): boolean {
    return this.#streamed !== undefined && this.#streamed.latest === undefined;
  }

  /** The request that is under way, unless that is a read in a batch. */
  get streamed(): StreamedRequest | undefined {
    return this.#streamed;
  }

  /** Never rejects. */
  run(job: Job): Promise<Outcome> {
    this.#stoppedBy = undefined;
    return job.mayBatch && this.#group.canBatch(job.routed) ? this.#batch(job) : this.#stream(job);
  }

  /** Stops the request, if there is one. Resolves when the server has been told. `reason` is for one not yet sent. */
  cancel(reason: unknown = cancelled()): Promise<void> | undefined {
    if (this.#streamed?.running) return this.#streamed.cancel();
    if (!this.#streamed && !this.#batched) return undefined;
    this.#stoppedBy = reason;
    if (this.waiting) {
      this.#waits?.abort(reason);
      this.#waits = undefined;
    }
    return undefined;
  }

  #batch(job: Job): Promise<Outcome> {
    const { request, routed, scope } = job;
    const read = new BatchedRead(request, scope, this.#recurring);
    const { text, values, preparable, prepare } = routed.statement;
    const statement = { text, values, preparable, prepare, native: read };
    this.#batched = true;
    return new Promise((resolve) =>
      this.#group.runInBatch({ parsed: routed.parsed, statement, execute: false }, this.#session.state.settings, {
        resolve: (result) => {
          const conversation = result?.native as Conversation | undefined;
          this.#batched = false;
          resolve(conversation ? { conversation } : Promise.resolve().then(() => this.#stream(job)));
        },
        reject: (error) => {
          const conversation = read.failedWith(error);
          this.#batched = false;
          resolve(conversation ? { conversation } : { conversation, error });
        },
      }),
    );
  }

  async #stream({ request, routed, mayBatch, scope, addsSync }: Job): Promise<Outcome> {
    const session = this.#session;
    const streamed = new StreamedRequest(this.#peer, request);
    let used: Connection | undefined;
    const send = (connection: Connection, progress: Progress): Promise<void> => {
      used = connection;
      // In a transaction the client must not hear of an error that the server has not had.
      if (this.#stoppedBy !== undefined && !session.inTransaction) return Promise.reject(this.#stoppedBy);
      const runs = request.texts.length > 0;
      const preamble = runs ? this.#sequences.enter(connection, routed.parsed.analysis.mayWrite) : undefined;
      relayOf(connection).onNotification = this.#onNotification;
      return streamed.send(connection, progress, { scope, addsSync, preamble });
    };
    if (this.#stoppedBy !== undefined) return { conversation: undefined, error: this.#stoppedBy };
    this.#waits ??= new AbortController();
    const options = session.inTransaction ? undefined : { ...routed.options, signal: this.#waits.signal };
    const { parsed, statement, own, resendable = true } = routed;
    this.#streamed = streamed;
    try {
      await session.run({ parsed, statement, execute: false, own, options, send, resendable, mayBatch });
      return { conversation: streamed.latest, connection: used };
    } catch (error) {
      const conversation = streamed.failedWith(error);
      if (conversation?.ended) return { conversation };
      return { conversation: streamed.began ? streamed.latest : undefined, error };
    } finally {
      this.#streamed = undefined;
    }
  }
}
