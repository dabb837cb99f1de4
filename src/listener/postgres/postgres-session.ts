import type { Socket } from 'node:net';
import { SplitPoolError } from '../../errors.js';
import type { SessionRequest } from '../../session/request.js';
import { Session } from '../../session/session.js';
import { isInDoubt } from '../../session/state.js';
import type { Account } from '../account.js';
import type { Inbox } from '../inbox.js';
import type { Outbox } from '../outbox.js';
import type { ClientState, Host } from '../protocol.js';
import { Tenancy } from '../tenancy.js';
import { AccountMemory } from './account-memory.js';
import { ClientStatements } from './client-statements.js';
import { errorResponse, SqlError } from './errors.js';
import { Executor, type Job, type Outcome } from './executor.js';
import { noteParsed, PARSE_LATER, startTimer } from './job-timer.js';
import { answerLocally, needsNoServer } from './local-answers.js';
import { message, READY, type Status } from './messages.js';
import { Notifications } from './notifications.js';
import { ParseScope } from './parse-scope.js';
import type { Request } from './request.js';
import { RequestReader } from './request-reader.js';
import { ANY_READ, routedText, runsNothing, valuesOf } from './routed-text.js';
import { parameterMessages, StartupSettings } from './startup-settings.js';
import { type Peer, relayOf } from './streamed-request.js';

/** Requests that need no server would otherwise keep the event loop for as long as their client sends them. */
const LOCAL_ANSWERS_A_TURN = 1000;

const shuttingDown = (): SqlError => new SqlError('57P01', 'terminating connection because splitpool is shutting down');

/** A client that has logged in: reads its requests, has them run, and answers each. */
export class PostgresSession implements Peer {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly #host: Host;
  readonly #account: Account;
  readonly #session: Session<unknown>;
  readonly #tenancy: Tenancy;
  readonly #executor: Executor;
  readonly #statements = new ClientStatements();
  readonly #scope = new ParseScope();
  readonly #reader: RequestReader;
  readonly #notifications: Notifications;
  #startup = new StartupSettings(new Map());
  /** As the client was last told. */
  #status: Status = 'I';
  /** The server has had part of a pipeline, and not its Sync. */
  #continues = false;
  /** The SQL that puts back startup settings, once the pipeline has ended. */
  #restore = '';
  #backslashEscapes = false;
  #job: Job | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopping = false;
  #lostBy: Error | undefined;

  constructor(
    host: Host,
    account: Account,
    { socket, inbox, outbox }: { socket: Socket; inbox: Inbox; outbox: Outbox },
  ) {
    this.inbox = inbox;
    this.outbox = outbox;
    this.#host = host;
    this.#account = account;
    this.#session = new Session(account.sessions, this, (error) => {
      this.#lostBy = error;
      if (!this.#job) this.refuse(error);
    });
    this.#tenancy = new Tenancy(this.#session, account.habits);
    this.#executor = new Executor(account, this.#session, this, (bytes) => this.#notify(bytes));
    this.#reader = new RequestReader(inbox, this.#statements, () => host.limits);
    this.#notifications = new Notifications(outbox);
    socket.on('close', () => this.#abandon());
  }

  get state(): ClientState {
    if (this.#job) return this.#executor.waiting ? 'waiting' : 'active';
    return this.#session.inTransaction ? 'in-transaction' : 'idle';
  }

  get pinned(): boolean {
    const { bound, holds } = this.#session.state;
    return bound || holds.length > 0;
  }

  get maxMessageBytes(): number {
    return this.#host.limits.maxMessageBytes;
  }

  /** Makes the client's settings, which a server checks. Gives the ParameterStatus messages for them. */
  async start(values: ReadonlyMap<string, string>): Promise<Buffer> {
    this.#startup = new StartupSettings(values);
    const { movable, unmovable } = this.#startup;
    const { greetings } = AccountMemory.of(this.#account);
    await this.#session.reset(movable);
    let greeting = unmovable ? undefined : greetings.get(movable.key);
    if (!greeting) {
      const { conversation, connection, error } = await this.#runOwn(unmovable || ANY_READ);
      if (!connection) throw error ?? conversation?.error;
      greeting = parameterMessages(relayOf(connection).parameters, connection.readOnly);
      if (!unmovable) greetings.set(movable.key, greeting);
      await this.#tenancy.rest();
    }
    this.#backslashEscapes = greeting.includes('standard_conforming_strings\0off');
    return greeting;
  }

  /** Resolves when the client has gone. Throws if it breaks the protocol. */
  async serve(): Promise<void> {
    const { inbox, outbox } = this;
    let localAnswers = 0;
    while (!this.#lostBy) {
      if (this.#stopping && !this.#session.inTransaction && !this.#reader.underWay) throw shuttingDown();
      const request = this.#reader.next();
      if (request === 'terminate' || (!request && inbox.ended)) return;
      if (!request) await inbox.more();
      else if (this.#continues || !needsNoServer(request, this.#status)) {
        const job = this.#begin(request);
        const finishing = this.#finish(job, await this.#executor.run(job));
        if (finishing) await finishing;
        if (this.#lostBy) throw this.#lostBy;
      } else {
        this.#reply(request, answerLocally(request, this.#statements));
        if (++localAnswers % LOCAL_ANSWERS_A_TURN === 0) await new Promise(setImmediate);
      }
      if (outbox.full) await outbox.drained();
    }
  }

  /** As a CancelRequest asks. */
  cancel(): Promise<void> | undefined {
    return this.#executor.cancel();
  }

  stop(now: boolean): void {
    this.#stopping = true;
    if (now) this.refuse(shuttingDown());
    else if (!this.#job) this.inbox.wake();
  }

  /** Ends the session with an error, and with it whatever is running. */
  refuse(error: unknown): void {
    this.#lostBy ??= error as Error;
    const { streamed } = this.#executor;
    this.outbox.close(streamed?.latest?.midRow ? undefined : errorResponse(error, 'FATAL'));
    void this.#executor.cancel();
    this.inbox.wake();
  }

  /** Call when `start` or `serve` is over. Never rejects. */
  async end(): Promise<void> {
    this.#tenancy.end();
    // In the middle of a pipeline a ROLLBACK might be skipped, so the connection is closed instead.
    if (!this.#continues) await this.#session.release();
    this.#session.end(new SplitPoolError('CLOSED', 'The client has gone.'), false);
  }

  #begin(request: Request): Job {
    const session = this.#session;
    if (session.unusable) throw this.#lostBy ?? new SqlError('57P01', 'The session held state on a replaced master.');
    const job = this.#jobOf(request);
    const { parsed, own } = job.routed;
    this.#tenancy.begin(own ? undefined : parsed);
    this.#job = job;
    this.#timer = startTimer(this.#account, this.#executor, job, session.inTransaction);
    return job;
  }

  /** Undefined if there is nothing more to wait for. */
  #finish(job: Job, { conversation, error }: Outcome): Promise<void> | undefined {
    const { request } = job;
    const { parsed, own } = job.routed;
    clearTimeout(this.#timer);
    conversation?.commit(this.#statements);
    const answer =
      error === PARSE_LATER ? answerLocally(request, this.#statements) : (conversation?.answer.take() ?? []);
    if (this.#lostBy || conversation?.midRow) {
      // Half a row cannot be followed by an error.
      this.outbox.write(answer);
      this.outbox.close(conversation?.midRow ? undefined : errorResponse(error ?? this.#lostBy, 'FATAL'));
      this.#lostBy ??= error as Error;
      return undefined;
    }
    const failed = (error !== undefined && error !== PARSE_LATER) || conversation?.error !== undefined;
    if (failed && !conversation?.error) answer.push(errorResponse(error, 'ERROR'));
    if (failed && !request.complete) this.#reader.skipToSync();
    if (own && !failed) noteParsed(this.#account, job);
    this.#noteStatus(conversation?.backslashEscapes);
    this.#restore += parsed.analysis.makesState ? `${this.#startup.restoreAfter(parsed)};` : '';
    if (!this.#restore || this.#continues || this.#status === 'E') return this.#conclude(request, answer);
    return this.#restoreSettings().then((changed) => this.#conclude(request, [...answer, ...changed]));
  }

  #conclude(request: Request, answer: Buffer[]): Promise<void> | undefined {
    this.#job = undefined;
    this.#reply(request, answer);
    return this.#tenancy.rest();
  }

  #jobOf(request: Request): Job {
    const { sessions } = this.#account;
    const { state, phase } = this.#session;
    const situation = { continues: this.#continues, backslashEscapes: this.#backslashEscapes };
    const text = routedText(request, situation, sessions.dispatcher.parser);
    let routed: SessionRequest = sessions.requestOf(text);
    const { read, makesState, setsLocally } = routed.parsed.analysis;
    const own = runsNothing(request, situation);
    if (own) routed = { ...routed, own };
    if (makesState || setsLocally) routed = sessions.requestOf(text, valuesOf(request));
    // The settings of its login are put back on the master, so a RESET must not succeed without one.
    if (makesState && this.#startup.restoreAfter(routed.parsed)) routed = { ...routed, resendable: false };
    this.#scope.follow(routed.parsed, routed.statement.values);
    const free = phase === 'free' || (phase === 'holding' && !isInDoubt(state));
    const mayBatch = read && free && !own && request.single && request.steps.every(({ kind }) => kind !== 'fail');
    return {
      request,
      routed,
      mayBatch,
      scope: this.#scope.keyOf(state.settings),
      addsSync: own && !request.complete,
    };
  }

  #noteStatus(backslashEscapes: boolean | undefined): void {
    const { connection, inTransaction } = this.#session;
    const relay = inTransaction && connection ? relayOf(connection) : undefined;
    this.#backslashEscapes = backslashEscapes ?? this.#backslashEscapes;
    this.#continues = relay?.unsynced ?? false;
    if (!this.#continues) this.#status = (relay?.status as Status | undefined) ?? 'I';
    if (inTransaction) return;
    this.#scope.endTransaction();
    this.#reader.forgetPortals();
  }

  /** Gives the ParameterStatus messages for what has changed. */
  async #restoreSettings(): Promise<Buffer[]> {
    const sql = this.#restore;
    const { connection } = this.#session;
    this.#restore = '';
    if (!/[^;]/.test(sql)) return [];
    const before = new Map(connection && relayOf(connection).parameters);
    const { connection: after, error } = await this.#runOwn(sql);
    // The session must not go on under other settings than its client expects.
    if (error) throw error;
    const reported = after ? [...relayOf(after).parameters] : [];
    const changed = reported.filter(([name, value]) => before.get(name) !== value);
    return [parameterMessages(new Map(changed), after?.readOnly ?? false)];
  }

  #runOwn(sql: string): Promise<Outcome> {
    const steps = [{ kind: 'query', bytes: message('Q', sql) }] as const;
    const request = { steps, texts: [sql], complete: true, single: true, bind: undefined };
    const options = { consistency: 'eventual' } as const;
    const routed = { ...this.#account.sessions.requestOf(sql), own: true, options };
    return this.#executor.run({ request, routed, mayBatch: false, scope: '', addsSync: false });
  }

  #reply({ complete }: Request, answer: Buffer[]): void {
    const parts = this.#notifications.after(answer);
    if (complete) parts.push(READY[this.#status]);
    this.outbox.write(parts);
  }

  #notify(bytes: Buffer): void {
    if (this.#session.state.connection === 'none' && !this.#job) return;
    this.#notifications.add(bytes, this.#job !== undefined);
    if (this.#notifications.overflowing)
      this.refuse(new SqlError('54000', 'The client does not read its notifications.'));
  }

  /** The socket has closed. As on a server, a write that was sent whole still runs to its end. */
  #abandon(): void {
    const undone = this.#session.inTransaction && this.inbox.length === 0;
    const analysis = this.#job?.routed.parsed.analysis;
    if (!analysis || analysis.control === 'end') return;
    if (analysis.read || undone) void this.#executor.cancel();
  }
}
