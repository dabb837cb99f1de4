import type { CustomTypesConfig, FieldDef, QueryArrayConfig } from 'pg';
import { type Answer, NotRun, type PipelinedRead, type Result, type Row, type Statement } from '../driver.js';
import { endsSession, mayBeStalePlan } from './faults.js';
import type { Client, Library, Wire } from './library.js';
import { MessageWriter, type WireValue } from './message-writer.js';
import type { Prepared, PreparedStatements } from './prepared-statements.js';
import { copyField, NO_COLUMNS, type Parser, parsersOf, type Shape, shapeOf, toArray, toRow } from './rows.js';

/** What an exchange needs of its connection. */
export interface Host {
  readonly library: Library;
  readonly client: Client;
  readonly prepared: PreparedStatements;
  /** How many Bind messages the server has accepted. */
  binds(): number;
  destroy(reason: Error): void;
}

interface Job {
  readonly index: number;
  readonly statement: Statement;
  readonly values: readonly WireValue[];
  readonly types: CustomTypesConfig;
  readonly asArrays: boolean;
  rows: Row[];
  shape: Shape | undefined;
  tag: string;
  /** What a type parser threw. */
  error: unknown;
}

/** Jobs that end in one Sync, so that the server answers them with one write. */
interface Group {
  /** What they have in common: a prepared text, or their `group`. */
  readonly key: unknown;
  readonly jobs: Job[];
  /** Without one, each job is parsed as the unnamed statement. */
  readonly prepared: Prepared | undefined;
  /** Of the job that is being answered. */
  shape: Shape | undefined;
}

/**
 * One statement, or a batch of reads, as a query object for pg's client: sent in one write, and parsed with little
 * work. A group is one transaction on the server, so only reads of the same text, or the same but for literals,
 * are grouped. They take the same locks, and cannot deadlock where each alone would not.
 */
export class Exchange {
  readonly #host: Host;
  readonly #answer: Answer;
  readonly #done: () => void;
  #groups: Group[] = [];
  #unsent: Buffer | undefined;
  /** How many jobs of the first group are complete. */
  #completed = 0;
  /** The host's count of binds before the first group. */
  #bindsBefore = 0;
  #parsers: Parser[] | undefined;

  constructor(host: Host, answer: Answer, done: () => void) {
    this.#host = host;
    this.#answer = answer;
    this.#done = done;
  }

  /** For those who watch pg's queries, and for the notices of a drop-in pool. */
  get text(): string | undefined {
    return this.#groups[0]?.jobs[0]?.statement.text;
  }

  get types(): CustomTypesConfig | undefined {
    return this.#job?.types;
  }

  /** Of the rows that come next. */
  get shape(): Shape | undefined {
    return this.#groups[0]?.shape;
  }

  start(reads: readonly PipelinedRead[]): void {
    for (let index = 0; index < reads.length; index++) {
      const read = reads[index] as PipelinedRead;
      const { statement, keepPrepared } = read;
      const job = this.#toJob(statement, index);
      if (!job) continue;
      const key = keepPrepared ? statement.text : read.group;
      const group = this.#groups.find((other) => other.key === key);
      const prepared = !group && keepPrepared ? this.#host.prepared.get(statement.text, performance.now()) : undefined;
      if (group) group.jobs.push(job);
      else this.#groups.push({ key, jobs: [job], prepared, shape: prepared?.shape });
    }
    if (this.#groups.length > 0) this.#unsent = this.#encode();
    this.#awaitGroup();
  }

  submit(wire: Wire): void {
    if (this.#unsent) wire.stream.write(this.#unsent);
    this.#unsent = undefined;
  }

  handleRowDescription({ fields }: { fields: FieldDef[] }): void {
    this.useShape(shapeOf(fields));
  }

  useShape(shape: Shape): void {
    (this.#groups[0] as Group).shape = shape;
    this.#parsers = undefined;
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    const job = this.#job as Job;
    const shape = this.#groups[0]?.shape as Shape;
    try {
      this.#parsers ??= parsersOf(shape, job.types);
      job.rows.push(
        job.asArrays ? (toArray(this.#parsers, fields) as unknown as Row) : toRow(shape, this.#parsers, fields),
      );
    } catch (error) {
      job.error ??= error;
    }
  }

  handleCommandComplete({ text }: { text: string }): void {
    const job = this.#job;
    if (job) {
      job.tag = text;
      job.shape = this.#groups[0]?.shape;
    }
    this.#completed++;
    if (this.#job?.types !== job?.types) this.#parsers = undefined;
  }

  handleEmptyQuery(): void {
    this.handleCommandComplete({ text: '' });
  }

  handleError(error: Error, wire: Wire): void {
    const { library, destroy } = this.#host;
    // Any other error has already ended the connection.
    if (!(error instanceof library.pg.DatabaseError)) return;
    if (endsSession(error)) destroy(error);
    // pg tells a query nothing more after its error, and the transaction status is still to come.
    else wire.once('readyForQuery', () => this.#endGroup(error));
  }

  handleReadyForQuery(): void {
    this.#endGroup(undefined);
  }

  get #job(): Job | undefined {
    return this.#groups[0]?.jobs[this.#completed];
  }

  /** Undefined, with the answer given, for a value that cannot be sent. */
  #toJob(statement: Statement, index: number): Job | undefined {
    const { library, client } = this.#host;
    const native = statement.native as Partial<QueryArrayConfig> | undefined;
    const asArrays = statement.rowsAsArrays === true || native?.rowMode === 'array';
    try {
      const values = statement.values.map((value) => library.prepareValue(value) ?? null);
      return {
        index,
        statement,
        values,
        types: native?.types ?? client,
        asArrays,
        rows: [],
        shape: undefined,
        tag: '',
        error: undefined,
      };
    } catch (error) {
      this.#answer(index, error, undefined);
      return undefined;
    }
  }

  #encode(): Buffer {
    const writer = new MessageWriter();
    const { evicted } = this.#host.prepared;
    for (let name = evicted.pop(); name; name = evicted.pop()) writer.closeStatement(name);
    for (const { jobs, prepared, shape } of this.#groups) {
      // A SET is a group by itself.
      const { preparable, text } = (jobs[0] as Job).statement;
      if (!preparable) {
        writer.query(text);
        continue;
      }
      const name = prepared?.name ?? '';
      for (const job of jobs) {
        const isNew = !prepared || (!shape && job === jobs[0]);
        if (isNew) writer.parse(name, job.statement.text);
        writer.bind(name, job.values);
        if (isNew) writer.describePortal();
        writer.execute();
      }
      writer.sync();
    }
    return writer.bytes;
  }

  /** pg lets go of a query at each Sync's answer. */
  #awaitGroup(): void {
    this.#completed = 0;
    this.#bindsBefore = this.#host.binds();
    this.#parsers = undefined;
    if (this.#groups.length > 0) this.#host.client.query(this as never);
    else this.#done();
  }

  #endGroup(error: Error | undefined): void {
    const { jobs, prepared, shape = NO_COLUMNS } = this.#groups.shift() as Group;
    const failedAt = this.#completed;
    // An error after the last job comes from the commit, and undoes them all.
    const atCommit = failedAt === jobs.length;
    const unbound = this.#host.binds() - this.#bindsBefore === failedAt;
    const stale = error !== undefined && unbound && prepared?.shape !== undefined && mayBeStalePlan(error);
    if (stale) this.#host.prepared.forget(jobs[0]?.statement.text ?? '');
    else if (prepared && failedAt > 0) prepared.shape = shape;

    let skipped: NotRun | undefined;
    for (let i = 0; i < jobs.length; i++) {
      const job = jobs[i] as Job;
      if (error && (atCommit || (i === failedAt && !stale))) {
        this.#answer(job.index, error, undefined);
      } else if (i >= failedAt) {
        skipped ??= new NotRun('The server skipped the statement');
        this.#answer(job.index, skipped, undefined);
      } else if (job.error !== undefined) this.#answer(job.index, job.error, undefined);
      else this.#answer(job.index, undefined, this.#toResult(job));
    }
    this.#awaitGroup();
  }

  #toResult({ statement, rows, tag, types, asArrays, shape = NO_COLUMNS }: Job): Result {
    const affectedRows = Number(tag.slice(tag.lastIndexOf(' ') + 1)) || 0;
    if (!statement.native) return { rows, columns: shape.names, affectedRows, insertId: undefined };
    const native = new this.#host.library.Result(asArrays ? 'array' : '', types);
    native.rows = rows;
    native.fields = shape.fields.map(copyField);
    if (tag.startsWith('SELECT ')) {
      native.command = 'SELECT';
      native.rowCount = affectedRows;
    } else native.addCommandComplete({ text: tag });
    return { rows, affectedRows, insertId: undefined, native };
  }
}
