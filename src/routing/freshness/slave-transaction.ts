import type { Lease } from '../../cluster/server.js';
import { atMost } from '../../cluster/timing.js';
import { readsATable } from '../../sql/analysis.js';
import type { Call } from '../call.js';
import { within } from '../deadline.js';
import { catchUp, pollThoseBehind } from './catch-up.js';
import { Freshness, type Positions } from './freshness.js';

const POLL_MS = 5;
const SNAPSHOT_LEVEL = /^(repeatable.read|serializable)$/i;
const OTHER_LEVEL = /\bread\s+(un)?committed\b/i;

/** Keeps the reads of a transaction on a slave strong. It cannot move, so a read waits for that slave, or ends it. */
export class SlaveTransaction {
  readonly #positions: Positions;
  readonly #lease: Lease;
  #hasReadTable = false;
  /** All its reads see one snapshot, once it has one. Undefined until that is known. */
  #keepsSnapshot: boolean | undefined;

  constructor(positions: Positions, lease: Lease) {
    this.#positions = positions;
    this.#lease = lease;
  }

  /** Closes the connection if the statement could be stale on it. Undefined if there is nothing to wait for. */
  before(call: Call): Promise<void> | undefined {
    const { looksLikeRead, preparable } = call.parsed.analysis;
    const reads = call.consistency === 'strong' && !call.own && (looksLikeRead || preparable);
    if (!reads || this.#lease.connection.transactionStatus !== 'open') return undefined;
    return this.#hasReadTable && this.#keepsSnapshot ? undefined : this.#catchUp(call);
  }

  /** The statement has succeeded. */
  after({ parsed: { analysis }, statement: { text } }: Call): void {
    // On MySQL only a read of a table takes the snapshot, and no variable shows a level that is set for one transaction.
    if (analysis.preparable) this.#hasReadTable ||= readsATable(text);
    else if (OTHER_LEVEL.test(text)) this.#keepsSnapshot = false;
    if (analysis.control === 'end') this.#hasReadTable = false;
  }

  async #catchUp(call: Call): Promise<void> {
    const positions = this.#positions;
    const { changes, context } = positions.cluster;
    const { server, connection } = this.#lease;
    const { failoverTimeoutMs } = context.settings;
    if (this.#hasReadTable) this.#keepsSnapshot ??= await this.#askForLevel();
    if (this.#hasReadTable && this.#keepsSnapshot) return;

    const freshness = new Freshness(positions, { ...call, target: 'slave', watermarks: [] }, false);
    const giveUpAt = performance.now() + failoverTimeoutMs;
    await catchUp(positions, freshness, [server], call.deadline);
    for (;;) {
      await within(call.deadline, freshness.settle());
      if (freshness.admits(server) || connection.closed) return;
      if (performance.now() > giveUpAt) break;
      pollThoseBehind(positions, freshness, [server]);
      await atMost(POLL_MS, changes.next());
    }
    connection.destroy(new Error(`it still lacked a commit that a read must see, after ${failoverTimeoutMs} ms`));
  }

  async #askForLevel(): Promise<boolean> {
    const sql = this.#positions.cluster.context.driver.dialect.session;
    const asking = sql && this.#lease.connection.ask?.(`SELECT ${sql.read(sql.isolation)} AS level`);
    // The read meets the same trouble, and has a caller to tell.
    const rows = await this.#lease.watch(Promise.resolve(asking)).catch(() => undefined);
    return SNAPSHOT_LEVEL.test(rows?.[0]?.level ?? '');
  }
}
