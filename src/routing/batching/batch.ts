import type { Context } from '../../cluster/context.js';
import type { Lease } from '../../cluster/server.js';
import type { Answer, Connection, PipelinedRead, PositionRead, Result } from '../../drivers/driver.js';
import type { SessionSettings } from '../../sql/session-settings.js';
import type { Attempt } from '../attempt.js';
import { cancel } from '../cancellation.js';
import { FailureOnConnection } from '../send.js';
import { keepsPrepared, reviewPlan } from './preparing.js';
import type { Profile } from './profile.js';
import { Stopwatch } from './stopwatch.js';

/** An attempt at a read that has a profile. */
export type QueuedRead = Attempt & { readonly profile: Profile };

export interface BatchOptions {
  readonly mayPrepare: boolean;
  /** Sent ahead of the reads, so that its answer holds for them. */
  readonly positionRead: PositionRead | undefined;
  onEnd(): void;
}

export const TICK_MS = 10;
const SILENCE_UNTIL_ABANDONED_MS = 30;
/** Not at once for a slow batch: under overload every batch is slow, and cancelling costs a connection. */
const TICKS_UNTIL_CANCEL = { slow: 100, overtaken: 2 };

/**
 * Reads that go out together on one connection, which `mayRepeat` has approved for each. Nothing joins them later, so
 * none waits behind an older read.
 */
export class Batch {
  readonly #context: Context;
  readonly #lease: Lease;
  #reads: readonly QueuedRead[];
  #sent: readonly PipelinedRead[];
  readonly #positionRead: PositionRead | undefined;
  readonly #stopwatch = new Stopwatch();
  readonly #answered: Promise<void>;
  /** How many statements of ours go ahead of the reads. */
  readonly #ahead: number;
  #slow: Set<Profile> | undefined;
  #answers = 0;
  #silentTicks = 0;
  #ticksUntilCancel: number | undefined;

  constructor(context: Context, lease: Lease, reads: QueuedRead[], { mayPrepare, positionRead, onEnd }: BatchOptions) {
    this.#context = context;
    this.#lease = lease;
    this.#reads = reads;
    this.#positionRead = positionRead;
    this.#sent = reads.map(({ route, profile }) => ({
      statement: route.call.statement,
      keepPrepared: mayPrepare && keepsPrepared(route, profile),
      group: profile.group,
    }));

    const { connection, applied } = lease;
    const now = performance.now();
    const end = (): void => {
      onEnd();
      if (this.#slow) void this.#reviewPlans(this.#slow).then(() => this.#release());
      else this.#release();
    };
    lease.markBusy(
      now,
      reads.every(({ route }) => route.isMovable(lease)),
    );
    for (const read of reads) read.markSent(lease, now, applied, this.#cancelIfUnwanted);
    const ahead = changeOfSettings(lease, (reads[0] as QueuedRead).route.call.settings);
    if (positionRead) ahead.push({ statement: positionRead.statement, keepPrepared: true, group: positionRead });
    this.#ahead = ahead.length;
    const all = ahead.length > 0 ? ahead.concat(this.#sent) : this.#sent;
    this.#answered = (connection.pipeline as NonNullable<Connection['pipeline']>)
      .call(connection, all, this.#hear)
      .then(end, (error) => {
        for (const index of this.#reads.keys()) this.#answer(index, error, undefined);
        end();
      });
  }

  /** When one of the reads turns out slow, all that wait are run again, each alone. */
  tick(): void {
    const lease = this.#lease;
    const abandoned = this.#ticksUntilCancel !== undefined;
    if (this.#ticksUntilCancel !== undefined && --this.#ticksUntilCancel === 0)
      lease.abandon(cancel(this.#context, lease, this.#answered));
    // An engine may need two round trips for texts that are new to it.
    const networkMs = 2 * lease.server.monitor.roundTripMs;
    if (++this.#silentTicks * TICK_MS < SILENCE_UNTIL_ABANDONED_MS + networkMs) return;
    const waiting = this.#reads.filter(({ unanswered }) => unanswered);
    for (const { profile } of abandoned ? this.#reads : waiting) profile.keepAlone(TICK_MS * 5);
    if (waiting.length < 2 && !waiting[0]?.route.call.batchOnly) return;

    this.#ticksUntilCancel = TICKS_UNTIL_CANCEL.slow;
    for (const [index, read] of this.#reads.entries()) {
      if (!read.unanswered) continue;
      this.#checkPlan(index, read, this.#silentTicks * TICK_MS);
      read.runAlone();
    }
  }

  /** A Set's discarded tables go on pointing at a batch until a full collection, and must not keep its rows alive. */
  #release(): void {
    this.#reads = this.#sent = [];
    this.#lease.release();
  }

  readonly #cancelIfUnwanted = (): void => {
    if (this.#reads.some(({ unanswered }) => unanswered)) return;
    this.#ticksUntilCancel ??= TICKS_UNTIL_CANCEL.overtaken;
    for (const [index, read] of this.#reads.entries()) this.#checkPlan(index, read, this.#silentTicks * TICK_MS);
  };

  readonly #hear: Answer = (index, error, result) => {
    if (index >= this.#ahead) this.#answer(index - this.#ahead, error, result);
    else if (this.#positionRead && index === this.#ahead - 1) this.#notePosition(result);
    else if (result) this.#stopwatch.lap(0);
    else this.#refuse(error);
  };

  /** The connection lacks a setting, so no answer from it may reach a caller. */
  #refuse(error: unknown): void {
    const lease = this.#lease;
    for (const read of this.#reads) read.fail(new FailureOnConnection(lease, 'refused', error));
    lease.connection.destroy(new Error('A connection could not be made ready'));
  }

  /** If the question failed, the reads are judged by what was known before. */
  #notePosition(result: Result | undefined): void {
    const applied = result && this.#positionRead?.positionIn(result);
    if (!applied) return;
    this.#lease.notePosition(applied);
    for (const read of this.#reads) if (read.unanswered) read.notePosition(applied);
  }

  #answer(index: number, error: unknown, result: Result | undefined): void {
    const lease = this.#lease;
    const read = this.#reads[index];
    if (!read?.unanswered) return;
    const now = performance.now();
    const elapsedMs = this.#stopwatch.lap(this.#answers++ === 0 ? lease.server.monitor.roundTripMs : 0);
    // However long our own event loop stalled, it was one tick.
    const serverMs = Math.min(elapsedMs, (this.#silentTicks + 1) * TICK_MS);
    this.#checkPlan(index, read, serverMs);
    lease.markBusy(now, lease.movable);
    this.#silentTicks = 0;
    read.answer(error, result, now, serverMs);
  }

  #checkPlan(index: number, { profile }: QueuedRead, serverMs: number): void {
    if (!this.#sent[index]?.keepPrepared || !profile.suspectsPlan(serverMs)) return;
    this.#slow ??= new Set();
    this.#slow.add(profile);
  }

  /** The reads of one text are answered together, so any of them may have been the slow one. */
  async #reviewPlans(profiles: ReadonlySet<Profile>): Promise<void> {
    // A request to cancel the batch must not hit these.
    await this.#lease.cancelling;
    for (const profile of profiles) {
      const runs = this.#reads.filter((read) => read.profile === profile).map(({ route }) => route.call.statement);
      await reviewPlan(this.#lease, profile, runs);
    }
  }
}

/** Each statement is a group by itself, so that a read's error does not undo it. */
function changeOfSettings({ connection, settings }: Lease, wanted: SessionSettings): PipelinedRead[] {
  if (settings.current.key === wanted.key) return [];
  // The borrower has made any other change.
  const texts = settings.changeAhead(wanted) as string[];
  settings.record(wanted);
  return texts.map((text) => {
    const statement = (connection.plainSetOf as NonNullable<Connection['plainSetOf']>)(text);
    return { statement, keepPrepared: false, group: statement };
  });
}
