import type pg from 'pg';
import { activeQueryOf, type Client, type Library, type Sender } from '../../drivers/postgres/library.js';
import type { SessionRequest } from '../../session/request.js';
import { captureValue } from '../../sql/values.js';
import { Backend } from '../backend.js';
import type { SplitOptions } from '../options.js';

export type Callback = (error: Error | null | undefined, result?: unknown) => void;

export interface QueryConfig extends Partial<pg.QueryArrayConfig> {
  callback?: Callback;
  binary?: boolean;
  rows?: number;
  queryMode?: string;
  query_timeout?: number;
  prepare?: boolean;
  consistency?: SplitOptions['consistency'];
}

/** pg keeps a query's `types` and no other object of ours, so that is where a notice finds its way back. */
const SENDER = Symbol('sender');
type Marked = { types?: { [SENDER]?: (attempt: object, message: unknown) => void } } | null;

/** A read may be sent more than once. Each attempt gives the same notices, and its caller hears each of them once. */
function noticesFor(sender: Sender): (attempt: object, message: unknown) => void {
  let counts: Map<object, number> | undefined;
  let told = 0;
  return (attempt, message) => {
    counts ??= new Map();
    const count = (counts.get(attempt) ?? 0) + 1;
    counts.set(attempt, count);
    if (count <= told) return;
    told = count;
    sender.emit('notice', message);
  };
}

export class PgBackend extends Backend<Sender> {
  /** A statement that has been given a name may be called by it alone, on any connection. */
  readonly #texts = new Map<string, string>();

  requestOf(sender: Sender, config: string | QueryConfig, given: unknown): SessionRequest {
    const own: QueryConfig = typeof config === 'string' ? { text: config } : config;
    const { name, rowMode, queryMode } = own;
    const text = this.#textOf(own);
    const values = given || own.values || [];
    if (!Array.isArray(values)) throw new Error('Query values must be an array');

    let types = own.types ?? sender._types;
    if (sender.listenerCount('notice') > 0) types = Object.create(types, { [SENDER]: { value: noticesFor(sender) } });
    const native: QueryConfig = { types };
    if (name) native.name = name;
    if (rowMode) native.rowMode = rowMode;
    // Fetching in pages gives the same result, and cannot share a connection.
    if (queryMode || own.rows) native.queryMode = queryMode ?? 'extended';
    // A simple query is answered in text.
    if ((own.binary || sender.binary) && (values.length > 0 || name || native.queryMode)) native.binary = true;
    const timeout = own.query_timeout || sender.connectionParameters.query_timeout;
    if (timeout) native.query_timeout = timeout;
    const request = this.sessions.requestOf(text, captureValue(values), native, name ? true : own.prepare);
    // These need pg's own way of running a statement. Without values, it has the server take `$1` for a mistake.
    const ownWay = native.binary || timeout || (values.length === 0 && text.includes('$1'));
    if (!ownWay && !own.consistency) return request;
    const statement = { ...request.statement, preparable: request.statement.preparable && !ownWay };
    return { ...request, statement, options: own.consistency && { consistency: own.consistency } };
  }

  #textOf({ text, name }: QueryConfig): string {
    if (typeof text === 'string') {
      if (name) this.#texts.set(name, text);
      return text;
    }
    if (typeof name === 'string') return this.#texts.get(name) ?? '';
    throw new Error('A query must have either text or a name. Supplying neither is unsupported.');
  }

  protected copyAnswer(native: unknown, { statement }: SessionRequest): unknown {
    const { rowMode, types } = statement.native as QueryConfig;
    if ((statement.native as Marked)?.types?.[SENDER]) return undefined;
    const { command, constructor: Result } = native as pg.QueryResult;
    const copy = new (Result as Library['Result'])(rowMode as string, types as pg.CustomTypesConfig);
    copy.command = command;
    return copy;
  }

  protected adopt(raw: Client): void {
    const { owners } = this.sessions;
    raw.on('error', (error) => owners.get(raw)?.connectionEnded(error));
    raw.on('notification', (message) => owners.get(raw)?.client.emit('notification', message));
    raw.on('notice', (message) => {
      const query = activeQueryOf(raw) as Marked;
      const tell = query?.types?.[SENDER];
      if (tell) tell(query, message);
      else owners.get(raw)?.client.emit('notice', message);
    });
  }
}
